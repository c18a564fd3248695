{{- if not .Values.settings.signing_key }}
{{- /*
One key signs the evidence of all pods. It is made once and outlives the release. The Secret is
immutable, so that a tool that renders the chart without a cluster cannot replace the key.
*/}}
{{- $name := printf "%s-key" (include "streamer.name" .) }}
{{- $made := dig "data" "signing-key" "" (lookup "v1" "Secret" .Release.Namespace $name) }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep
immutable: true
data:
  signing-key: {{ $made | default (genPrivateKey "ed25519" | b64enc) | quote }}
{{- end }}
