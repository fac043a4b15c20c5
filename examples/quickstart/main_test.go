package main

import (
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func Example() {
	main()
	// Output:
	// open connection
	// open session on connection
	// use session on connection
	// close session on connection
	// close connection
}
