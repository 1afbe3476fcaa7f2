<?xml version="1.0" encoding="utf-8"?>
<UserConfiguration PackageId="3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113" DisplayName="LedgerPro for Payroll" xmlns="http://schemas.microsoft.com/appv/2010/userconfiguration">
  <Subsystems />
</UserConfiguration>
