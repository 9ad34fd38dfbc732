site_name: rmdp-dist
site_dir: build/site
exclude_docs: "*.py"
theme: {name: readthedocs, highlightjs: false}
validation: {anchors: warn, omitted_files: warn}
nav:
  - Start:
      - index.md
      - getting-started.md
      - choosing.md
  - Tutorials:
      - tutorial-simulator.md
      - tutorial-guarantee.md
      - tutorial-cluster.md
  - Guides:
      - simulators.md
      - audit.md
      - models.md
      - objectives.md
      - estimation.md
      - sweeps.md
      - cluster.md
      - mlflow.md
      - extending.md
  - Reference:
      - commands.md
      - spec.md
      - api.md
      - methods.md
      - reproduction.md
      - performance.md
      - architecture.md
