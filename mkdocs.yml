site_name: pnfem
site_dir: build/site
use_directory_urls: false # so that the pages open from a folder, without a server
theme:
  name: readthedocs
  highlightjs: false # which would be fetched from elsewhere
extra_css: [site.css]

nav:
  - index.md
  - installing.md
  - Tutorials: [tutorial-x-ray.md, tutorial-coin-cells.md, tutorial-planning.md, walk-through.md]
  - Your experiment: [planning.md, data-files.md, tolerances.md, studies.md, voltage.md, campaigns.md, meshes.md]
  - Your result: [results.md, warnings.md, evidence.md, exports.md]
  - Running it: [clusters.md, long-runs.md, performance.md, python.md, physics.md]
  - Look it up: [glossary.md, commands.md, case-file.md, reference.md]
  - Background: [method.md, validation.md, architecture.md, contributing.md]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # as on GitHub
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            heading_level: 3
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
