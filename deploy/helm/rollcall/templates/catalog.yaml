{{- with .Values.catalog }}
{{- if and .text .existingConfigMap }}
  {{- fail "set catalog.text or catalog.existingConfigMap, not both" }}
{{- else if .text }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "rollcall.metadata" (list $ "catalog") | nindent 2 }}
data: {{- merge (dict "catalog.yaml" .text) .files | toYaml | nindent 2 }}
{{- end }}
{{- end }}
