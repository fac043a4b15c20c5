package core

import (
	"fmt"
	"path"
	"reflect"
	"runtime"
	"strings"
)

// WithRemedy is a function, for [Exit.Running], with a text that says what to do if it holds up a release.
type WithRemedy struct {
	Func   any
	Remedy string
}

func (h WithRemedy) String() string { return describe(h.Func) + " (" + h.Remedy + ")" }

// describe returns the name of the function f, and where it is. Anything else is printed.
func describe(f any) string {
	value := reflect.ValueOf(f)
	if value.Kind() != reflect.Func {
		return fmt.Sprint(f)
	}
	function := runtime.FuncForPC(value.Pointer())
	name := strings.TrimSuffix(path.Base(function.Name()), "-fm")
	file, line := function.FileLine(function.Entry())
	if !strings.HasSuffix(file, ".go") { // a method value, or a method of an embedded type
		return name
	}
	return fmt.Sprintf("%s at %s:%d", name, path.Base(file), line)
}
