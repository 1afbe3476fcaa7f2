 ‹Ñíﬁì‰òJÃ
@
lt-0088.corp.larkfield.example	5.1.134.0x86"6.1*12Clientí
&{3F6A1C52-8D0E-4B77-9A41-5C2E7B90D113}&{90C3D6EF-1A24-4B57-9D89-FE0A1B2C3D40}	LedgerPro"0.0.0.2*)\\files01\appv\LedgerPro\LedgerPro_2.appv0Ä|

ledger.exe8.1.0.97files01"LARKFIELD\erin.walsh*$90c3d6ef-1a24-4b57-9d89-fe0a1b2c3d40:00000080-00000000@ÄÀ«Ñÿ2HÄÍêÖÿ2u

ledger.exe8.1.0.97files01"LARKFIELD\erin.walsh*$90c3d6ef-1a24-4b57-9d89-fe0a1b2c3d40:00000080-00000000@¿Á€èÿ2ó#∆›ØÄ¬