package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	seatLimit   = 40
	bursts      = 3
	burstSize   = 1000
	concurrency = 100
)

var (
	users    = []string{"design", "finance", "legal", "research", "sales", "support", "shipping"}
	features = []string{"search", "export", "print", "sign"}

	errUnavailable = errors.New("the service cannot reach the licence server")
)

// traffic is a client of the service, and what it has seen.
type traffic struct {
	url    string
	client *http.Client

	mu                 sync.Mutex
	refused, cancelled int
	latencies          []time.Duration // of the requests that were served
}

func newTraffic(url string) *traffic {
	return &traffic{url: url, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: concurrency}}}
}

func (t *traffic) get(ctx context.Context, path string) (*http.Response, error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, t.url+path, nil)
	if err != nil {
		return nil, err
	}
	return t.client.Do(r)
}

// burst sends requests for every user and feature. One in 20 gives up after a
// millisecond, and one in 50 asks for something that is not licensed.
func (t *traffic) burst(ctx context.Context) error {
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(concurrency)
	for i := range burstSize {
		user, feature, patience := users[i%len(users)], features[i%len(features)], time.Minute
		if i%50 == 1 {
			feature = "admin"
		}
		if i%20 == 0 {
			patience = time.Millisecond
		}
		g.Go(func() error { return t.send(ctx, "/use/"+user+"/"+feature, patience) })
	}
	return g.Wait()
}

func (t *traffic) send(ctx context.Context, path string, patience time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	start := time.Now()
	var body []byte
	response, err := t.get(ctx, path)
	if err == nil {
		defer response.Body.Close()
		body, err = io.ReadAll(response.Body)
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case err != nil && ctx.Err() != nil:
		t.cancelled++
	case err != nil:
		return err
	case response.StatusCode == http.StatusForbidden, response.StatusCode == http.StatusTooManyRequests:
		t.refused++
	case strings.HasSuffix(string(body), "done\n"):
		t.latencies = append(t.latencies, time.Since(start))
	case response.StatusCode == http.StatusServiceUnavailable, strings.Contains(string(body), errDisconnected.Error()):
		return fmt.Errorf("%s: %w: %s", path, errUnavailable, body)
	default:
		return fmt.Errorf("%s: %s: %s", path, response.Status, body)
	}
	return nil
}

func (t *traffic) latency(percentile int) time.Duration {
	if len(t.latencies) == 0 {
		return 0
	}
	slices.Sort(t.latencies)
	return t.latencies[(len(t.latencies)-1)*percentile/100].Round(100 * time.Microsecond)
}

// revocation has the server revoke a seat under several requests, and tells what
// became of them.
func (t *traffic) revocation(ctx context.Context, server *licenceServer) (string, error) {
	const holders = 5
	var streams []*bufio.Reader
	seats := make([]int, holders+1)
	for i := range seats {
		if i == holders {
			server.revoke(seats[0])
			for _, stream := range streams {
				if rest, _ := io.ReadAll(stream); !strings.Contains(string(rest), errRevoked.Error()) {
					return "", fmt.Errorf("a holder of the revoked seat got %q", rest)
				}
			}
		}
		response, err := t.get(ctx, "/use/legal/sign?work=30s")
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		streams = append(streams, bufio.NewReader(response.Body))
		if _, err := fmt.Fscanf(streams[i], "seat %d\n", &seats[i]); err != nil {
			return "", fmt.Errorf("no seat: %s: %w", response.Status, err)
		}
	}
	return fmt.Sprintf("Seat %d was revoked: its %d holders were cancelled, and the next request got seat %d.",
		seats[0], holders, seats[holders]), nil
}
