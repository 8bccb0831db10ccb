site_name: windtail
site_dir: build/site
use_directory_urls: false  # So that the site also opens from a folder.
theme:
  name: readthedocs
  highlightjs: false  # It would load a script from elsewhere.
extra_css: [site.css]
hooks: [docs/generate.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial:
      - tutorial/design-loads.md
      - tutorial/surrogate.md
  - How to:
      - how-to/series.md
      - how-to/tables.md
      - how-to/iec.md
      - how-to/simulator.md
      - how-to/openfast.md
      - how-to/execution.md
      - how-to/elsewhere.md
      - how-to/compare.md
      - how-to/python.md
      - how-to/report.md
      - how-to/plugins.md
  - Methods:
      - methods/auto.md
      - methods/ordinary.md
      - methods/peaks.md
      - methods/extreme-load.md
      - methods/binning.md
      - methods/characteristic.md
      - methods/fatigue.md
      - methods/contour.md
      - methods/gpd-tail.md
      - methods/gev.md
      - methods/fit.md
      - methods/monte-carlo.md
      - methods/rare-events.md
      - methods/sis.md
      - methods/form.md
      - methods/period.md
      - methods/first-passage.md
      - methods/nested.md
      - methods/calibrate.md
      - methods/surrogates.md
      - methods/training.md
      - methods/phase-pool.md
      - methods/rotor.md
  - Reference:
      - reference/study.md
      - reference/parts.md
      - reference/commands.md
      - reference/python.md
      - reference/results.md
      - reference/warnings.md
      - reference/formats.md
      - glossary.md
      - development.md
