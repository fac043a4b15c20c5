// Package db stands for a user's own package.
package db

import (
	"context"

	"github.com/tenure/tenure"
)

type Conn struct{ Name string }

func (*Conn) Close() error { return nil }

func (*Conn) Query(context.Context) error { return nil }

type Resource = tenure.Resource[*Conn, error]

var R Resource

func Connect(string) Resource { return R }

func Work(context.Context, *Conn) error { return nil }

func Count(context.Context, *Conn) (int, error) { return 0, nil }

// Current returns a Handle that this package keeps.
func Current() *tenure.Handle[*Conn] { return nil }

func Fatal(error) {}
