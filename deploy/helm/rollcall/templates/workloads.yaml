apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "rollcall.metadata" (list . "ingest") | nindent 2 }}
spec:
  {{- include "rollcall.pods" (list . "ingest") | nindent 2 }}
  serviceName: {{ include "rollcall.name" . }}-metrics
  podManagementPolicy: Parallel
  # A spool that did not drain in time holds requests that clients have forgotten.
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  volumeClaimTemplates:
    - metadata: {name: spool}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.ingest.spool.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ .Values.ingest.spool.size }}}
{{- range list "processor" "query" }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "rollcall.metadata" (list $ .) | nindent 2 }}
spec: {{- include "rollcall.pods" (list $ .) | nindent 2 }}
{{- end }}
{{- range list "ingest" "processor" "query" }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "rollcall.metadata" (list $ .) | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "rollcall.roleLabels" (list $ .) | nindent 6 }}
{{- end }}
