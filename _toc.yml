format: jb-book
root: book/index
chapters:
  - file: book/09_study
