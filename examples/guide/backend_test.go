package guide

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var ctx = context.Background()

// backend stands in for a database. The examples change it to show an outage or a rotation.
var backend struct {
	down     bool
	password string
}

type conn struct{ tenant, password string }

func dial(_ context.Context, tenant string) (*conn, error) {
	if fmt.Println("dial", tenant); backend.down {
		return nil, errors.New("connection refused")
	}
	return &conn{tenant, backend.password}, nil
}

func (c *conn) Close() error {
	fmt.Println("close", c.tenant)
	return nil
}

func query(_ context.Context, c *conn) error {
	fmt.Println("query", c.tenant)
	return nil
}

type tx struct{}

func (*conn) begin(context.Context) (*tx, error) { fmt.Println("begin"); return new(tx), nil }
func (*tx) commit() error                        { fmt.Println("commit"); return nil }
func (*tx) rollback() error                      { fmt.Println("rollback"); return nil }

func report(err error) {
	if err != nil {
		fmt.Println("error:", err)
	}
}

// visitAndStop sends one request, and then stands in for a signal.
func visitAndStop(addr net.Addr, stop func()) {
	defer stop()
	response, err := http.Get("http://" + addr.String() + "/?tenant=acme")
	if err == nil {
		err = response.Body.Close()
	}
	report(err)
	fmt.Println("SIGTERM")
}
