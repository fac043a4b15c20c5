module github.com/tenure/tenure/bench

go 1.26.0

require (
	github.com/aperturerobotics/util v1.34.5
	github.com/benbjohnson/clock v1.3.5
	github.com/tenure/tenure v0.1.0
	github.com/jackc/puddle/v2 v2.2.4
	github.com/maypok86/otter/v2 v2.4.0
	github.com/panjf2000/ants/v2 v2.12.1
	github.com/samber/mo v1.16.0
	github.com/stretchr/testify v1.12.1
	go.uber.org/goleak v1.3.0
	golang.org/x/sync v0.25.0
)

require (
	github.com/aperturerobotics/json-iterator-lite v1.0.1-0.20251104042408-0c9eb8a3f726 // indirect
	github.com/aperturerobotics/protobuf-go-lite v0.13.0 // indirect
	github.com/pkg/errors v0.9.1 // indirect
	github.com/puzpuzpuz/xsync/v4 v4.5.1 // indirect
	github.com/sirupsen/logrus v1.9.5-0.20260508084601-d4a50659cfd6 // indirect
	go.yaml.in/yaml/v3 v3.0.5 // indirect
	golang.org/x/sys v0.50.0 // indirect
)

replace github.com/tenure/tenure => ../
