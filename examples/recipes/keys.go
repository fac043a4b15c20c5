package recipes

import (
	"context"
	"crypto"
	"errors"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

var errUnknownKey = errors.New("unknown key ID")

type keySet struct {
	byID    map[string]crypto.PublicKey
	fetched time.Time
}

type keyTable = tenure.Table[string, keySet, error]

func signingKeys(fetch func(ctx context.Context, url string) (map[string]crypto.PublicKey, error), owner *scope.Scope, report func(error)) *keyTable {
	return tenure.NewTable(func(url string) tenure.Resource[keySet, error] {
		keys := tenure.Do(func(ctx context.Context, _ *tenure.Frame) (keySet, error) {
			byID, err := fetch(ctx, url)
			return keySet{byID, time.Now()}, err
		})
		return tenure.RefreshAt(keys, func(s keySet) time.Time { return s.fetched.Add(10 * time.Minute) })
	}, tenure.WithMaxAge(24*time.Hour), tenure.WithLinger(24*time.Hour), tenure.WithScope(owner),
		tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithErrorHandler(report))
}

func keyFor(ctx context.Context, keys *keyTable, url, id string) (key crypto.PublicKey, err error) {
	err = keys.RefreshIf(ctx, url, func(s keySet) bool {
		return s.byID[id] == nil && time.Since(s.fetched) > 30*time.Second
	})
	if err != nil {
		return nil, err
	}
	err = tenure.Use(ctx, keys.Get(url), func(_ context.Context, s keySet) error {
		key = s.byID[id]
		if key == nil {
			return errUnknownKey
		}
		return nil
	})
	return key, err
}
