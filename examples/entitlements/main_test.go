package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestSharingSavesConnectionsAndSeatsAndNothingLeaks(t *testing.T) {
	var out strings.Builder
	require.NoError(t, compare(t.Context(), &out))
	row := func(name string) (unshared, shared int) {
		match := regexp.MustCompile(`(?m)^ *` + name + ` +(\d+) +(\d+)$`).FindStringSubmatch(out.String())
		require.NotNil(t, match, "no row %q in\n%s", name, &out)
		unshared, _ = strconv.Atoi(match[1])
		shared, _ = strconv.Atoi(match[2])
		return unshared, shared
	}

	unshared, shared := row("requests")
	assert.Equal(t, []int{3000, 3000}, []int{unshared, shared})
	unshared, shared = row("connections")
	assert.InDelta(t, 3000, unshared, 200)
	assert.InDelta(t, len(users), shared, float64(len(users)), "one for each user, and again if the first request was refused")
	_, shared = row("peak seats")
	assert.Equal(t, len(users)*len(features), shared)
	unshared, shared = row("still held at exit")
	assert.Zero(t, unshared+shared)

	unshared, shared = row("dials")
	assert.Greater(t, unshared, shared)
	assert.Positive(t, shared)

	story := regexp.MustCompile(`Seat (\d+) was revoked: its 5 holders were cancelled, and the next request got seat (\d+)`).FindStringSubmatch(out.String())
	require.NotNil(t, story)
	assert.NotEqual(t, story[1], story[2])
	assert.Regexp(t, `pauses that were broken +0\n`, out.String())
}

func TestAnOutageGetsADialForEachPauseAndServiceResumes(t *testing.T) {
	var seen outage
	o, err := run(t.Context(), setup{"127.0.0.1:0", true, time.Minute}, func(ctx context.Context, client *traffic, server *licenceServer) (err error) {
		seen, err = client.outage(ctx, server)
		return err
	})
	require.NoError(t, err)

	// However slow the machine is, a user's dials are at least half a pause apart.
	most := 1
	for left, pause := seen.lasted, firstPause; left >= pause/2; pause = min(2*pause, longestPause) {
		left -= pause / 2
		most++
	}
	assert.LessOrEqual(t, seen.dials, most*len(users))
	assert.Greater(t, seen.failed, seen.dials)
	assert.Equal(t, 2*len(users), o.connections, "one for each user before the outage, and one after")
}

func TestARefusalAndADeadServerAreToldApart(t *testing.T) {
	err := tenure.Use(t.Context(), startLicenceServer(1), func(ctx context.Context, server *licenceServer) error {
		entitle := unshared(server.dial)
		mux := http.NewServeMux()
		mux.Handle("/{user}/{feature}", handler(entitle))
		status := func(path string) int {
			w := httptest.NewRecorder()
			mux.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
			return w.Code
		}
		assert.Equal(t, http.StatusOK, status("/legal/sign"))
		assert.Equal(t, http.StatusForbidden, status("/legal/admin"))
		held, err := tenure.UseTyped(ctx, entitle(request{"sales", "sign"}), func(context.Context, *seat) (int, error) {
			return status("/legal/sign"), nil
		})
		require.NoError(t, err)
		assert.Equal(t, http.StatusTooManyRequests, held.MustRight())

		server.goDown()
		assert.Equal(t, http.StatusServiceUnavailable, status("/legal/sign"))
		return nil
	})
	assert.NoError(t, err)
}

func TestALeakFailsTheRun(t *testing.T) {
	_, err := run(t.Context(), setup{addr: "127.0.0.1:0"}, func(ctx context.Context, _ *traffic, server *licenceServer) error {
		c, err := dial(ctx, server.dial, "careless")
		require.NoError(t, err)
		_, _, err = c.take("search")
		require.NoError(t, err)
		return c.Close()
	})
	assert.ErrorContains(t, err, "1 seats and connections are still held")
}

func TestServeShowsThePageUntilItIsStopped(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	reader, writer := io.Pipe()
	served := deferred.Go(ctx, func(ctx context.Context) (int, error) {
		defer writer.Close()
		return 0, serve(ctx, writer, 0)
	})
	out := bufio.NewReader(reader)
	var page string
	_, err := fmt.Fscanf(out, "What is open: %s\n", &page)
	require.NoError(t, err)

	client := newTraffic(strings.TrimSuffix(page, "/debug/tenure"))
	for path, want := range map[string]string{
		"/debug/tenure": "{legal export}", "/use/legal/admin": notLicensed, "/use/legal/sign?work=soon": "must be a duration",
	} {
		response, err := client.get(t.Context(), path)
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Contains(t, string(body), want)
		assert.Equal(t, path == "/debug/tenure", response.StatusCode == http.StatusOK)
	}

	stop()
	rest, err := io.ReadAll(out)
	require.NoError(t, err)
	assert.Contains(t, string(rest), "Still held at exit: 0")
	_, err = served.Wait()
	assert.NoError(t, err)
}
