version: v2
plugins:
  - local: protoc-gen-es
    out: proto/generated
    opt: [target=ts, import_extension=js]
