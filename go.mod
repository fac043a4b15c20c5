module github.com/tenure/tenure

go 1.26.0

require (
	github.com/benbjohnson/clock v1.3.5
	github.com/puzpuzpuz/xsync/v4 v4.5.1
	github.com/samber/mo v1.16.0
	github.com/stretchr/testify v1.12.1
	go.uber.org/goleak v1.3.0
	golang.org/x/sync v0.25.0
	pgregory.net/rapid v1.3.0
)

require go.yaml.in/yaml/v3 v3.0.5 // indirect
