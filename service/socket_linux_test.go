//go:build !386

package service_test

import (
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/service"
)

// This takes real seconds, because the progress is that of a real socket.
func TestAClientThatKeepsReadingGetsAllOfAStreamsLastWrite(t *testing.T) {
	const step, steps = 1 << 20, 48
	for _, p := range []protocol{http1, h2c} {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, newLoopback(t), p, service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				_ = http.NewResponseController(w).Flush()
				<-request.Context().Done()
				_, _ = w.Write(make([]byte, step*steps))
			}))).start()
			response, err := r.client.Get(r.url())
			require.NoError(t, err)
			defer response.Body.Close()
			r.stop()

			pace := time.NewTicker(100 * time.Millisecond)
			defer pace.Stop()
			for range steps {
				<-pace.C
				_, err := io.CopyN(io.Discard, response.Body, step)
				require.NoError(t, err)
			}
			_, err = r.ended()
			assert.NoError(t, err)
		})
	}
}
