format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: book/primer
      - file: notebooks/01-first-demand-system
  - caption: Five studies
    chapters:
      - file: book/scoreboard
      - file: notebooks/02-lecocq-robin
      - file: notebooks/03-blundell-robin
      - file: notebooks/04-attfield
      - file: notebooks/05-kim
      - file: notebooks/06-biorn-jansen
      - file: notebooks/07-biorn-jansen-goods
  - caption: Your own work
    chapters:
      - file: notebooks/08-your-own-data
      - file: notebooks/09-welfare
      - file: book/from-stata-and-r
  - caption: Reference
    chapters:
      - file: book/instructors
      - file: book/api
      - file: book/methods
      - file: book/data
      - file: book/limits
      - file: book/speed
      - file: book/bibliography
      - file: book/contributing
