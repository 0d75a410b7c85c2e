FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --release --locked --bin weightcast && cp target/release/weightcast /weightcast

# The image has no Postgres of its own: give it DATABASE_URL, and WEIGHTCAST_API_KEY for a first key.
FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* && useradd --system --uid 10001 weightcast
COPY --from=build /weightcast /usr/local/bin/weightcast
USER 10001
ENV WEIGHTCAST_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=6s --start-period=20s CMD ["curl", "-fsS", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["weightcast"]
CMD ["serve"]
