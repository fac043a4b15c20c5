package services

import (
	"fmt"
	"os"
	"testing"

	"go.uber.org/goleak"
)

const childVariable = "TENURE_SERVICES_CHILD"

// children are the programs that tests run in a process of their own.
var children = map[string]func() error{}

func TestMain(m *testing.M) {
	if program := children[os.Getenv(childVariable)]; program != nil {
		err := program()
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	// fasthttp's janitor sleeps on after its server has stopped, and its clock never stops.
	goleak.VerifyTestMain(m,
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*workerPool).Start.func2"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.updateServerDate.func1"))
}
