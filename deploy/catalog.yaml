# An example catalog: rollcall up --catalog deploy/catalog.yaml
# docs/catalog.md describes every field. The files and their hashes are made up.
version: 1

omaha:
  - id: "{4AA2CF57-B91E-4523-849C-9736C1685BB4}"
    name: Acme Desktop
    error_url: https://www.example.com/acme/requirements
    install_data:
      verboselogging: '{"distribution": {"verbose_logging": true}}'
    releases:
      - version: 4.4.0.2
        channels: [beta]
        platforms: [win]
        urls: [https://dl.example.com/acme/4.4.0.2/]
        packages:
          - name: setup.exe
            size: 49102848
            sha256: 4f0c7d1f6b1c3e5a9d82b7e6a41c09f3d5e8b2a7c6194d0e3f5a8b7c2d1e6f90

      # Raise the rollout to widen it. `paused: true` stops it.
      - version: 4.3.0.1
        rollout: 40
        platforms: [win]
        arch: [x64]
        min_os: 10.0.19041
        urls: [https://dl.example.com/acme/4.3.0.1/]
        packages:
          - name: setup.exe
            size: 48211456
            sha256: 9b2e5c8a1d4f7063e9c2b5a8d1f4e7039c6b2a5d8e1f4c7093b6a2d5e8f1c470
        actions:
          - {event: install, run: setup.exe, arguments: --silent} # Updates run it in the same way.
          - {event: postinstall, onsuccess: exitsilently}

      # Older clients take this one first.
      - version: 4.2.0.17
        required: true
        platforms: [win]
        urls: [https://dl.example.com/acme/4.2.0.17/]
        packages:
          - name: setup.exe
            size: 47054848
            sha256: c1a4e7b0d3f6928c5b1e4a7d0c3f6b9e2a5d8c1f4b7e0a3d6c9f2b5e8a1d4c70

  - id: "{e96281a6-d1af-4bde-9a0a-97b76e56dc57}"
    name: Flatcar Container Linux
    # Machines whose GROUP is the id of one of your own Nebraska groups.
    channel_aliases:
      6f1c2a9e-4d7b-4e35-b8a0-3c5d9e7f1a24: stable
    releases:
      - version: 4230.2.1
        channels: [stable]
        boards: [amd64-usr]
        urls: [https://dl.example.com/flatcar/amd64-usr/4230.2.1/]
        packages:
          - name: flatcar_production_update.gz
            size: 498073600
            sha256: 7e3b9d5f1a8c4062e7b3d9f5a1c8e4026b7d3f9a5c1e8b4062d7f3a9c5e1b840

appv:
  packages:
    - name: LedgerPro
      id: 3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113
      version_id: a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51
      url: https://content.example.com/appv/LedgerPro.appv
      min_client: 5.1.0.0
      os: [{type: client, version: "10.0", arch: x64}]
