# Model-composed. Its accounts are those of internal/testrig/slapd_entries.ldif.
version: 1
appv:
  packages:
    - name: LedgerPro
      id: 3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113
      version_id: a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51
      url: https://content.example.com/appv/LedgerPro.appv?a=1&b=2
      access: {groups: [CORP\Finance]}
      deployment_config:
        file: LedgerPro_DeploymentConfig.xml
        id: 7
        sha256: 1bbe4e4769ba323a7ed264579fb3395e91894a92e07fbd8fa89f927bc82fcbc8
        timestamp: 2026-03-10T08:00:00Z
      user_configs:
        - file: Payroll_UserConfig.xml
          id: 8
          sha256: d992974509b8b9bddedc2ce57361449fdde162991c25537fb56e36346d828bec
          timestamp: 2026-03-10T09:00:00Z
          access: {groups: [Payroll]}
        - file: Finance_UserConfig.xml
          id: 9
          sha256: 3d7ca9374a3ed2f7c11268e5bbddfcb8025aa6a01e703831d60383bcfaad3ab7
          timestamp: 2026-03-10T10:00:00Z
          access: {groups: [Finance]}
    - name: Sketch
      id: 22222222-0000-4000-8000-000000000000
      version_id: 22222222-0000-4000-8000-000000000001
      url: \\files\appv\Sketch.appv
      access: {users: [Bob@corp.example.com]}
    - name: Runtime
      id: 33333333-0000-4000-8000-000000000000
      version_id: 33333333-0000-4000-8000-000000000001
      url: https://content.example.com/appv/Runtime.appv
      access: {machines: [PC01]}
    - name: Viewer
      id: 44444444-0000-4000-8000-000000000000
      version_id: 44444444-0000-4000-8000-000000000001
      url: https://content.example.com/appv/Viewer.appv
      min_client: 5.1.0.0
      os: [{type: client, version: 10.0, arch: x64}]
  connection_groups:
    - name: Ledger & "friends"
      id: 55555555-0000-4000-8000-000000000000
      version_id: 55555555-0000-4000-8000-000000000001
      priority: 10
      packages:
        - {id: 3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113, version_id: a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51}
        - {id: 33333333-0000-4000-8000-000000000000}
        - {id: 22222222-0000-4000-8000-000000000000, optional: true}
