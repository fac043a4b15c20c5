package recipes

import (
	"context"
	"errors"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

type tokenTable = tenure.Table[string, *token, error]

func tokensFrom(from *issuer, owner *scope.Scope, report func(error)) *tokenTable {
	tokenOf := revokedAfterUse(from, report)
	return tenure.NewTable(func(tenant string) tenure.Resource[*token, error] {
		return tenure.ValidUntil(tokenOf(tenant), func(t *token) time.Time {
			if t.Expiry.IsZero() {
				return time.Time{}
			}
			margin := min(30*time.Second, time.Until(t.Expiry)/4)
			return t.Expiry.Add(-margin)
		})
	}, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(2*time.Minute), tenure.WithScope(owner),
		tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithErrorHandler(report))
}

func withToken(ctx context.Context, tokens *tokenTable, tenant string, call func(context.Context, *token) error) error {
	return tenure.Use(ctx, tokens.Get(tenant), func(ctx context.Context, t *token) error {
		err := call(ctx, t)
		if errors.Is(err, errUnauthorized) && time.Since(t.fetched) > 10*time.Second {
			refreshErr := tokens.RefreshIf(ctx, tenant, func(current *token) bool { return current == t })
			return errors.Join(err, refreshErr)
		}
		return err
	})
}
