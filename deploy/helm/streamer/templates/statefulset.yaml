apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "streamer.name" . }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
spec:
  serviceName: {{ include "streamer.name" . }}-pods
  replicas: {{ .Values.replicas }}
  # No instance needs another, so one that is catching up holds none back.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "streamer.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "streamer.labels" . | nindent 8 }}
      annotations:
        # Settings are read once, so a change must replace the pods.
        checksum/settings: {{ list .Values.settings .Values.secrets | toJson | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "streamer.selector" . | nindent 20 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: streamer
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [run]
          env:
            - {name: STREAMER_CONFIG, value: /etc/streamer/streamer.yaml}
            # The image's own value would override the file's.
            - {name: STREAMER_LOG_FORMAT, value: ""}
            {{- if not .Values.settings.signing_key }}
            - {name: STREAMER_SIGNING_KEY, value: /key/signing-key}
            {{- end }}
            {{- range $name, $value := .Values.env }}
            - {name: {{ $name | quote }}, value: {{ $value | quote }}}
            {{- end }}
          ports:
            - {name: http, containerPort: 8470}
          # /healthz stays 200 in a broker's outage, which a restart would not end.
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ include "streamer.scheme" . }}}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ include "streamer.scheme" . }}}
            periodSeconds: 5
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: settings, mountPath: /etc/streamer, readOnly: true}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            {{- if not .Values.settings.signing_key }}
            - {name: key, mountPath: /key, readOnly: true}
            {{- end }}
      volumes:
        - name: settings
          configMap:
            name: {{ include "streamer.name" . }}
        - name: secrets
          secret:
            secretName: {{ include "streamer.secret" . }}
        {{- if not .Values.settings.signing_key }}
        - name: key
          secret:
            secretName: {{ include "streamer.name" . }}-key
            defaultMode: 288 # 0440, for fsGroup
        {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.storage.size }}
