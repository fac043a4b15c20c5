package main

import (
	"bytes"
	"context"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// buffered is one end of a net.Pipe whose writes do not wait for the reader, as those of a socket do not.
// Otherwise a goroutine would block while it has a mutex, and the clock of a bubble would stand still.
type buffered struct {
	net.Conn
	out chan []byte
}

func buffer(ctx context.Context, conn net.Conn) net.Conn {
	b := buffered{conn, make(chan []byte, 100)}
	go func() {
		for {
			select {
			case data := <-b.out:
				_, _ = conn.Write(data) // the reader notices a broken connection
			case <-ctx.Done():
				return
			}
		}
	}()
	return b
}

func (b buffered) Write(data []byte) (int, error) {
	b.out <- bytes.Clone(data)
	return len(data), nil
}

// inMemory returns a licence server that works in a synctest bubble, where a slow machine cannot make it late.
func inMemory(t *testing.T) *licenceServer {
	server := newLicenceServer(seatLimit)
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	server.dial = func(context.Context) (net.Conn, error) {
		near, far := net.Pipe()
		serving.Go(func() { server.serve(t.Context(), buffer(t.Context(), far)) })
		return buffer(t.Context(), near), nil
	}
	return server
}

func TestBusyKeysMeetNoExpiredSeatNeverWaitAndKeepEveryPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, err := runRefreshes(t.Context(), inMemory(t), 20*time.Second)
		require.NoError(t, err)
		require.Greater(t, r.refreshed, uint64(100))
		require.Greater(t, r.pauses, 50)
		assert.Equal(t, []any{0, int64(0), time.Duration(0), 0}, []any{r.expired, r.refused, r.waited, r.brokenPauses})
	})
}

func TestTheServerCountsWhatACarelessClientDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := inMemory(t)
		server.setTerms(harshTerms)
		c, err := dial(t.Context(), server.dial, "careless")
		require.NoError(t, err)
		defer c.Close()
		var s *seat
		for range 4 {
			s, _, err = c.take("search")
			require.NoError(t, err)
		}
		require.NoError(t, s.work())
		<-time.After(2 * time.Second)
		require.ErrorIs(t, s.work(), errExpired)
		counts := server.report()
		assert.Equal(t, []int{1, 1, 1}, []int{counts.pauses, counts.brokenPauses, counts.expired})
	})
}
