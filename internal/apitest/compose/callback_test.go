package compose_test

import (
	"context"
	"errors"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	. "github.com/tenure/tenure/internal/apitest"
)

func TestFromCallbackReportsWhatRunAndUseDid(t *testing.T) {
	type use = func(int) error
	for name, c := range map[string]struct {
		run  func(use) error
		body error
		want string
	}{
		"success":              {run: func(use use) error { return use(1) }},
		"the exit, once":       {func(use use) error { return use(1) }, ErrBody, "body failed"},
		"a swallowed exit":     {func(use use) error { _ = use(1); return nil }, ErrBody, "body failed"},
		"a failed commit":      {func(use use) error { return errors.Join(use(1), ErrClose) }, nil, "close failed"},
		"a failed rollback":    {func(use use) error { _ = use(1); return ErrClose }, ErrBody, "body failed\nclose failed"},
		"a refusal":            {func(use) error { return ErrOpen }, nil, "open failed"},
		"a panic before":       {func(use) error { panic("boom") }, nil, "tenure: panic: boom"},
		"a panic after":        {func(use use) error { _ = use(1); panic("boom") }, nil, "tenure: panic: boom"},
		"no call":              {func(use) error { return nil }, nil, "tenure.FromCallback: run returned nil without calling use"},
		"two calls":            {func(use use) error { _ = use(1); return use(2) }, nil, "tenure.FromCallback: use was called more than once"},
		"two calls, swallowed": {func(use use) error { _, _ = use(1), use(2); return nil }, nil, "tenure.FromCallback: use was called more than once"},
	} {
		t.Run(name, func(t *testing.T) {
			r := tenure.FromCallback(func(_ context.Context, use use) error { return c.run(use) })
			err := tenure.Use(t.Context(), r, func(_ context.Context, n int) error {
				assert.Equal(t, 1, n)
				return c.body
			})
			if c.want == "" {
				assert.NoError(t, err)
			} else {
				assert.Equal(t, c.want, regexp.MustCompile(` \(in .*\)$`).ReplaceAllString(err.Error(), ""), "apart from where it panicked")
			}
		})
	}
}

func TestUseBlocksUntilTheReleaseAndReturnsTheExit(t *testing.T) {
	var exit, ctxErr error
	var kept func(int) error
	r := tenure.FromCallback(func(ctx context.Context, use func(int) error) error {
		kept, exit, ctxErr = use, use(1), ctx.Err()
		return Goexit(ctx)
	})
	require.ErrorIs(t, MustOpen(t, tenure.Shared(r)).CloseWith(t.Context(), ErrBody), deferred.ErrGoexit)
	assert.Same(t, ErrBody, exit)
	require.NoError(t, ctxErr)
	assert.ErrorContains(t, kept(2), "after run had returned")
}
