package recipes

import (
	"math/rand/v2"
	"time"

	"github.com/tenure/tenure"
)

func spread[A any](r tenure.Resource[A, error], expiry func(A) time.Time) tenure.Resource[A, error] {
	return tenure.RefreshAt(tenure.ValidUntil(r, expiry), func(a A) time.Time {
		left := time.Until(expiry(a))
		if left <= 0 {
			return time.Time{} // it never expires, or has expired already
		}
		return time.Now().Add(left/2 + rand.N(left)/4)
	})
}
