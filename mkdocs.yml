site_name: harqenv
strict: true
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [scripts/manual_hooks.py]
theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [content.code.copy, navigation.sections]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
            inherited_members: true
nav:
  - Start: index.md
  - tutorial.md
  - tasks.md
  - The world:
      - model.md
      - scenario.md
      - environments.md
      - channel.md
      - links.md
      - beyond.md
  - Policies:
      - controllers.md
      - optimum.md
      - deadline.md
      - knowledge.md
      - learning.md
      - libraries.md
  - Results:
      - comparing.md
      - statistics.md
      - reproduction.md
      - performance.md
  - Your data:
      - files.md
      - curves.md
  - Look-up:
      - reference.md
      - troubleshooting.md
      - development.md
