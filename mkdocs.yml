site_name: harqenv
docs_dir: build/manual  # scripts/make_site.py puts docs/ and the README there
use_directory_urls: false  # so that site/index.html opens without a server
extra_css: [site.css]
theme:
  font: false
  features: [content.code.copy, navigation.sections]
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
            show_labels: false
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            filters:
              - "!^_"
              # The built-in policies' hooks are internal, though other modules fill them in.
              - "!^(act_for_all|act_for_copy|needs_feedback|takes_dict_observation|prepare_frame|schedule)$"
              - "!^(current_seeding|has_true_objective|objective_terms|remedies|otherwise|offering|reworded)$"
            inherited_members: true
nav:
  - Start:
      - Overview: index.md
      - concepts.md
      - tutorial.md
      - tasks.md
      - policies.md
  - Guides:
      - controllers.md
      - learning.md
      - comparing.md
      - files.md
  - The model:
      - model.md
      - channel.md
      - findings.md
  - Reference:
      - environments.md
      - scenario.md
      - formats.md
      - reference.md
      - performance.md
      - upgrading.md
      - development.md
