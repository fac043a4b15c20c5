package recipes

import (
	"context"
	"time"

	"golang.org/x/oauth2"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
)

type login struct {
	exchange func(ctx context.Context, refreshToken string) (*oauth2.Token, error)
	save     func(ctx context.Context, refreshToken string) error

	mu           limit.Mutex
	refreshToken string
}

func (l *login) next(ctx context.Context) (t *oauth2.Token, err error) {
	err = tenure.Use(ctx, l.mu.Permit(), func(ctx context.Context, _ tenure.Unit) (err error) {
		ctx = context.WithoutCancel(ctx) // from here on, to give up would lose the successor
		t, err = l.exchange(ctx, l.refreshToken)
		if err != nil {
			return err
		}
		l.refreshToken = t.RefreshToken
		return l.save(ctx, t.RefreshToken)
	})
	return t, err
}

func accessTokens(loginOf func(user string) *login, owner *scope.Scope) *tenure.Table[string, *oauth2.Token, error] {
	return tenure.NewTable(func(user string) tenure.Resource[*oauth2.Token, error] {
		exchanged := tenure.New(loginOf(user).next, func(context.Context, *oauth2.Token) error { return nil })
		return tenure.ValidUntil(exchanged, func(t *oauth2.Token) time.Time { return t.Expiry.Add(-30 * time.Second) })
	}, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(2*time.Minute), tenure.WithScope(owner),
		tenure.WithFailureBackoff(time.Second, time.Minute))
}
