site_name: epispec
site_dir: out/manual
strict: true
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
extra_css: [manual.css]
hooks: [docs/site_pages.py]
exclude_docs: |
  /*.py
  __pycache__
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - stata-and-r.md
      - specs/README.md
      - limits.md
      - CHANGELOG.md
  - Guides:
      - Outbreaks: outbreaks.md
      - Occupational cohorts: occupational-cohorts.md
      - Vaccine effectiveness: vaccine-effectiveness.md
      - Case-cohort studies: case-cohort.md
      - Protocols: protocols.md
      - Periodic reports: periodic-reports.md
      - A cancer registry's report: registry-report.md
      - Locks and CI: ci.md
  - The spec:
      - Keys: spec.md
      - data.md
      - backends.md
      - variables.md
      - checks.md
      - follow-up.md
      - immortal-time.md
      - design-diagram.md
      - periods.md
      - report.md
      - disclosure.md
      - dummy-data.md
  - Methods:
      - methods.md
      - matching.md
      - standardization.md
      - life-expectancy.md
      - inequality.md
      - diagnostic-accuracy.md
      - regression.md
      - trend.md
      - interaction.md
      - survival.md
      - cox-regression.md
      - standardised-survival.md
      - fine-gray.md
      - net-survival.md
      - recurrent-events.md
      - self-controlled.md
      - propensity-scores.md
      - bootstrap.md
      - imputation.md
      - subgroups.md
      - surveys.md
      - meta-analysis.md
      - surveillance.md
      - joinpoints.md
      - excess.md
      - areas.md
      - causal-diagrams.md
      - planning.md
      - bias.md
      - validation.md
  - Commands and results:
      - commands.md
      - results.md
      - performance.md
  - Development:
      - writing-a-method.md
      - architecture.md
      - CONTRIBUTING.md
