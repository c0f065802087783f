"""What chapter 13 measures: synthetic studies, the contenders, and a stopwatch."""
