package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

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
	assert.Greater(t, unshared, 10*shared)
	_, shared = row("peak seats")
	assert.Equal(t, len(users)*len(features), shared)
	unshared, shared = row("still held at exit")
	assert.Zero(t, unshared+shared)

	story := regexp.MustCompile(`Seat (\d+) was revoked: its 5 holders were cancelled, and the next request got seat (\d+)`).FindStringSubmatch(out.String())
	require.NotNil(t, story)
	assert.NotEqual(t, story[1], story[2])
}

func TestALeakFailsTheRun(t *testing.T) {
	_, err := run(t.Context(), setup{addr: "127.0.0.1:0"}, func(ctx context.Context, _ *traffic, server *licenceServer) error {
		c, err := dial(ctx, server.addr, "careless")
		require.NoError(t, err)
		_, err = c.take("search")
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
