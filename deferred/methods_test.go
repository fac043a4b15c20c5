//go:build go1.27

package deferred_test

import (
	"fmt"
	"io"
	"strconv"

	"github.com/tenure/tenure/deferred"
)

func ExampleDeferred_Bind() {
	double := func(n int) deferred.Deferred[int] { return deferred.Ready(2 * n) }
	fmt.Println(deferred.Ready(21).Bind(double).Map(strconv.Itoa).Map(strconv.Quote).Wait())
	fmt.Println(deferred.Failed[int](io.EOF).Bind(double).Wait())
	// Output:
	// "42" <nil>
	// 0 EOF
}
