# Adds named tokens, from owners/tokens, to compose.yaml. See docs/service.md.
services:
  gateway:
    environment:
      BATCHPROOF_TOKENS_FILE: /etc/owners/tokens
    # The folder, as a mounted file would not change when it is replaced.
    volumes: ["./owners:/etc/owners:ro"]
