package recipes

import (
	"context"

	"github.com/tenure/tenure"
)

// A grant is one token at the issuer, however many times it has been fetched.
type grant struct{ tenant, text string }

// A tokenCopy is the result of one fetch. Its claim keeps the token from being revoked.
type tokenCopy struct {
	token *token
	claim *tenure.Handle[grant]
}

func revokedAfterUse(from *issuer, report func(error)) func(tenant string) tenure.Resource[*token, error] {
	lock := lockPerKey()
	grants := tenure.Memo(func(g grant) tenure.Resource[grant, error] {
		return tenure.New(func(context.Context) (grant, error) { return g, nil }, func(ctx context.Context, g grant) error {
			err := from.revoke(ctx, g.tenant, g.text)
			if err != nil {
				report(err)
			}
			return nil // an error here would go to the last request that held the token
		})
	})
	return func(tenant string) tenure.Resource[*token, error] {
		fetched := tenure.New(func(ctx context.Context) (c tokenCopy, err error) {
			err = tenure.Use(ctx, lock(tenant), func(ctx context.Context, _ tenure.Unit) (err error) {
				c.token, err = from.fetch(ctx, tenant)
				if pause, asked := retryAfter(err); asked {
					return tenure.RetryAfter(err, pause)
				}
				if err != nil {
					return err
				}
				c.claim, err = tenure.Open(context.WithoutCancel(ctx), grants(grant{tenant, c.token.AccessToken}))
				return err
			})
			return c, err
		}, func(ctx context.Context, c tokenCopy) error {
			return tenure.Use(ctx, lock(tenant), func(context.Context, tenure.Unit) error { return c.claim.Close() })
		})
		return tenure.Map(fetched, func(c tokenCopy) *token { return c.token })
	}
}
