package service_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

func TestOnlyAClosedListenerOrReadMeansThatRunWasStopped(t *testing.T) {
	l := newLoopback(t)
	c, err := l.dial()
	require.NoError(t, err)
	packets, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, errors.Join(c.Close(), l.Close(), packets.Close()))
	_, accept := l.Accept()
	_, write := c.Write([]byte("the last records"))
	_, read := c.Read(make([]byte, 1))
	_, _, receive := packets.ReadFrom(make([]byte, 1))

	for name, c := range map[string]struct {
		err     error
		stopped bool
	}{
		"Accept":                    {accept, true},
		"Accept, wrapped":           {fmt.Errorf("serving: %w", accept), true},
		"a second Close":            {l.Close(), true},
		"a listener for packets":    {receive, true},
		"a listener in memory":      {net.ErrClosed, true},
		"a write":                   {write, false},
		"a read":                    {read, true},
		"a flush":                   {fmt.Errorf("flush: %w", net.ErrClosed), false},
		"Accept, and then a write":  {errors.Join(accept, write), false},
		"the Close of a connection": {c.Close(), false},
	} {
		r := service.New(func(ctx context.Context) error { <-ctx.Done(); return c.err }, succeed)
		err := tenure.Use(t.Context(), r, nop)
		if c.stopped {
			assert.NoError(t, err, name)
		} else {
			assert.Equal(t, c.err, err, name)
		}
	}
}
