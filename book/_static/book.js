// On a phone, a tap shows a figure at full size: see book.css.
document.addEventListener("click", (event) => {
  if (event.target.matches(".cell_output img")) event.target.classList.toggle("enlarged");
});
