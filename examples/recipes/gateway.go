package recipes

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

func connectionsOn[C any](tokens *tokenTable, connect func(*token) tenure.Resource[C, error], owner *scope.Scope) *tenure.Table[string, C, error] {
	return tenure.NewTable(func(tenant string) tenure.Resource[C, error] {
		return tenure.Bind(tokens.Get(tenant), connect)
	}, tenure.WithCascade(), tenure.WithLinger(5*time.Minute), tenure.WithScope(owner))
}

func sweep[C comparable](ctx context.Context, conns *tenure.Table[string, C, error], ping func(context.Context, C) error) (failed error) {
	for tenant := range conns.Keys() {
		err := tenure.Use(ctx, conns.Peek(tenant), func(ctx context.Context, c C) error {
			err := ping(ctx, c)
			if err != nil {
				conns.InvalidateIf(tenant, func(current C) bool { return current == c })
			}
			return err
		})
		if !errors.Is(err, tenure.ErrNotOpen) {
			failed = errors.Join(failed, err)
		}
	}
	return failed
}

func unavailable(w http.ResponseWriter, err error) {
	var asked interface{ PauseBeforeRetry() time.Duration }
	if errors.As(err, &asked) && asked.PauseBeforeRetry() > 0 {
		w.Header().Set("Retry-After", fmt.Sprintf("%.0f", math.Ceil(asked.PauseBeforeRetry().Seconds())))
	}
	http.Error(w, "try again later", http.StatusServiceUnavailable)
}
