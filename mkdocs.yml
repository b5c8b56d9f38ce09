# tools/manual builds this. Its navigation is the list of pages in README.md.
site_name: mpirecon
strict: true
use_directory_urls: false
hooks: [tools/manual_hooks.py]
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
theme:
  name: material
  font: false # the site fetches nothing from other hosts
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
extra_css: [manual.css]
markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } }
plugins:
  - search: { separator: '[\s\-.,:;=()\[\]"/]+' } # so that "precision" finds model.precision
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            filters: ["!^_"]
