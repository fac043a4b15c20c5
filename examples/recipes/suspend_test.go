package recipes

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
)

func endless(ctx context.Context, _ *token) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestASuspensionRefusesRequestsAndEndsStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		var g gate
		serve := func(ctx context.Context, tenant string, call func(context.Context, *token) error) error {
			return g.serve(ctx, tenant, func(ctx context.Context) error { return withToken(ctx, r.tokens, tenant, call) })
		}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		acme, globex := make(chan error, 1), make(chan error, 1)
		go func() { acme <- serve(ctx, "acme", endless) }()
		go func() { globex <- serve(ctx, "globex", endless) }()
		pass(time.Minute)
		require.NoError(t, r.tokens.Refresh(ctx, "acme"))
		pass(time.Minute)
		require.Empty(t, acme, "a refresh ends no stream")

		g.suspend("acme", r.tokens)
		synctest.Wait()
		require.Len(t, acme, 1)
		require.ErrorIs(t, <-acme, tenure.ErrInvalidated)
		for range 10 {
			require.ErrorIs(t, serve(ctx, "acme", r.api(0)), errSuspended)
		}
		assert.Equal(t, 3, r.fetched())
		r.locked(func() { assert.Len(t, r.valid, 1, "only the other tenant has a token") })
		require.Empty(t, globex)

		g.resume("acme")
		assert.NoError(t, serve(ctx, "acme", r.api(0)))
		cancel()
		assert.ErrorIs(t, <-globex, context.Canceled)
	})
}

// A stream that slipped through would run until its deadline.
func TestNoStreamThatStartsDuringASuspensionSurvivesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		for range 500 {
			var g gate
			var all sync.WaitGroup
			for i := range 8 {
				if i == 4 {
					all.Go(func() { g.suspend("acme", new(tokenTable)) })
				}
				all.Go(func() {
					err := g.serve(ctx, "acme", func(ctx context.Context) error { return endless(ctx, nil) })
					assert.True(t, errors.Is(err, errSuspended) || errors.Is(err, tenure.ErrInvalidated), "%v", err)
				})
			}
			all.Wait()
			require.NoError(t, ctx.Err())
		}
	})
}

func TestAStreamUnderWhileValidEndsWithItsToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, 10*time.Minute)
		start := time.Now()
		require.ErrorIs(t, tenure.Use(t.Context(), tenure.WhileValid(r.tokens.Get("acme")), endless), tenure.ErrExpired)
		assert.Equal(t, 10*time.Minute-30*time.Second, time.Since(start))
	})
}
