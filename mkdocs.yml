site_name: Baremetalisp
site_dir: .cache/site
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.
hooks:
  - scripts/site_hooks.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Contents: index.md
  - upgrading.md
  - Guide:
      - guide/tutorial.md
      - "Analyst: asking questions": guide/analyst.md
      - "Owner: letting others ask": guide/owner.md
      - "Maker: planning for ten years": guide/maker.md
      - "Maker: feeding a device": guide/feeding.md
      - "Maker: going to a board": guide/boards.md
      - guide/glossary.md
  - Reference:
      - reference/cli.md
      - reference/python-api.md
      - reference/sql.md
      - reference/sql-tools.md
      - reference/language.md
      - reference/libraries.md
      - reference/ingest.md
      - reference/live-data.md
      - reference/storage.md
      - reference/sharing.md
      - reference/fleet.md
      - reference/writing-an-api.md
      - reference/static-python.md
      - reference/optee.md
      - reference/linux.md
      - reference/platforms.md
      - reference/tools.md
      - reference/formats.md
  - Audit:
      - audit/architecture.md
      - audit/trusted-code.md
      - audit/security.md
      - audit/store.md
      - audit/vm.md
      - audit/firmware.md
      - audit/soundness.md
      - audit/verification.md
      - audit/fuzzing.md
      - audit/performance.md
