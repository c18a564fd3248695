# From the root of the checkout:
#   docker build -f deploy/Dockerfile -t bce-streamer .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
ARG TARGETARCH
ARG VERSION
ARG COMMIT
ENV CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN go build -trimpath -ldflags "-s -w -X main.version=$VERSION -X main.commit=$COMMIT" -o /out/streamer ./cmd/streamer \
 && scripts/notices >/out/NOTICES.txt \
 && mkdir /empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ /
COPY --from=build --chown=65532:65532 /empty /data
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
# Other machines can reach this address, so the service starts only with
# STREAMER_HTTP_TOKEN, STREAMER_HTTP_TOKEN_FILE or STREAMER_HTTP_OPEN=true.
ENV STREAMER_DATA=/data STREAMER_HTTP_ADDR=:8470 STREAMER_LOG_FORMAT=json
VOLUME /data
EXPOSE 8470
# Alive rather than ready: a restart does not end a broker's outage.
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s CMD ["/streamer", "health"]
ENTRYPOINT ["/streamer"]
CMD ["run"]
