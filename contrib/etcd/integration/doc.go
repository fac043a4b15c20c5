// Package integration tests contrib/etcd against real etcd servers. It is a module of
// its own, so that programs which use contrib/etcd do not depend on the server.
package integration
