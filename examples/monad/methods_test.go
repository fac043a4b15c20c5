//go:build go1.27

package monad

import (
	"context"
	"strings"

	"github.com/tenure/tenure"
)

func Example_methods() {
	headline := connect("ada").
		Bind(func(string) tenure.Resource[string, error] { return open("news") }).
		Map(strings.ToUpper).
		MapError(func(err error) denial { return denial{err.Error()} })
	request(context.Background(), headline)
	// Output:
	// connect ada
	// open news
	// close news
	// disconnect ada
	// served NEWS
}
