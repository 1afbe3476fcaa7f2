{{- range $role := list "ingest" "processor" "query" }}
{{- with include "rollcall.givenSecrets" (list $ $role) }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "rollcall.metadata" (list $ $role) | nindent 2 }}
data: {{- trim . | nindent 2 }}
{{- end }}
{{- end }}
