# Paths are as in the checkout. On the site, the pages of book/ are at the top.
format: jb-book
root: book/index
parts:
  - caption: In twenty minutes
    chapters:
      - file: notebooks/00_start_here
  - caption: The method
    numbered: 1
    chapters:
      - file: notebooks/01_one_array_two_jobs
      - file: notebooks/02_mutual_coupling
      - file: notebooks/03_nominal_designs
      - file: notebooks/04_s_procedure
      - file: notebooks/05_robust_sdp
      - file: notebooks/06_beamformers_and_certificates
  - caption: The paper's figures
    numbered: 1
    chapters:
      - file: notebooks/07_beampatterns
      - file: notebooks/08_trade_off
      - file: notebooks/09_mismatch
      - file: notebooks/10_more_users
  - caption: Use it
    chapters:
      - file: notebooks/19_from_a_datasheet
      - file: notebooks/16_a_design_of_your_own
      - file: notebooks/13_your_own_array
      - file: notebooks/20_reflection_and_leakage
      - file: notebooks/21_recipes
  - caption: What it is worth
    chapters:
      - file: notebooks/11_claims
      - file: notebooks/17_p3_and_its_rivals
      - file: notebooks/18_radar_and_users
      - file: notebooks/12_field_solver
  - caption: Inside the solvers
    chapters:
      - file: notebooks/14_why_it_is_fast
      - file: notebooks/15_large_arrays
  - caption: Appendices
    chapters:
      - file: book/run_it_yourself
      - file: book/design_lab
      - file: book/notation
      - file: book/glossary
      - file: book/equations
      - file: book/assumptions
      - file: book/hardware
      - file: book/file_formats
      - file: book/file_checks
      - file: book/command
      - file: book/api
      - file: notebooks/performance
      - file: book/references
