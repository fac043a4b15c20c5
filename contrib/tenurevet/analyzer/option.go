package analyzer

import (
	"go/ast"
	"go/constant"
	"slices"
	"strings"

	"golang.org/x/tools/go/ast/inspector"
)

// acceptedBy lists, for each option that some function rejects, the functions that accept it.
// A test compares these tables with what the library does.
var acceptedBy = map[string][]string{
	"tenure.WithLinger":         sharing,
	"tenure.WithMaxAge":         sharingOrKeep,
	"tenure.WithMaxAgeJitter":   sharingOrKeep,
	"tenure.WithRefreshAhead":   sharingOrKeep,
	"tenure.WithFailureBackoff": sharingOrKeep,
	"tenure.WithCascade":        sharingOrKeep,
	"tenure.WithLingerFunc":     sharing,
	"tenure.WithCapacity":       sharing,
	"tenure.WithFailFast":       sharing,
	"tenure.WithObserver":       sharingOrKeep,
	"executor.WithQueueLimit":   {"executor.Pool", "executor.Serial"},
	"executor.WithIdleTimeout":  {"executor.Pool", "executor.Serial"},
	"executor.WithLockedThread": {"executor.Serial"},
}

var sharingOrKeep = append(slices.Clip(sharing), "tenure.Keep")

// rejectedBy has, for an option that all but one function accept, that function.
var rejectedBy = map[string]string{"tenure.WithScope": "tenure.Keep"}

// needs lists the options that apply only beside another.
var needs = map[string]string{
	"tenure.WithFailFast":     "tenure.WithCapacity",
	"tenure.WithMaxAgeJitter": "tenure.WithMaxAge",
}

// An option is an argument whose value is known to come from an option function of tenure.
type option struct {
	argument ast.Expr
	made     *ast.CallExpr
	name     string
}

// checkOptions reports an option that would make its function panic.
func (c *checker) checkOptions(f call) {
	if f.name == "" {
		return
	}
	options, complete := c.optionsOf(f)
	if options == nil || c.expectsPanic(f.at) {
		return
	}
	for _, o := range options {
		accepting, needed := acceptedBy[o.name], needs[o.name]
		switch {
		case accepting != nil && !slices.Contains(accepting, f.name):
			c.report("option", o.argument, "%s does not apply to %s, which would panic; give it to %s",
				short(o.name), short(f.name), alternatives(accepting))
		case rejectedBy[o.name] == f.name:
			c.report("option", o.argument, "%s does not apply to %s, which would panic; leave it out", short(o.name), short(f.name))
		case needed != "" && complete && !hasOption(options, needed) && c.isTurnedOn(o):
			c.report("option", o.argument, "%s does not apply without %s, so %s would panic; add that, or leave this out",
				short(o.name), short(needed), short(f.name))
		}
	}
}

// optionsOf returns the options of f that are known, and whether those are all that it gets.
func (c *checker) optionsOf(f call) (options []option, complete bool) {
	signature := c.callee(f.CallExpr).Signature()
	first := signature.Params().Len() - 1
	if !signature.Variadic() || first > len(f.Args) {
		return nil, false
	}
	arguments, spread := f.Args[first:], f.Ellipsis.IsValid()
	if spread {
		list, ok := c.resolve(arguments[0]).(*ast.CompositeLit)
		mayChange := func(read inspector.Cursor) bool { return callGiven(read) == nil || c.nameOf(callGiven(read)) == "" }
		if !ok || slices.ContainsFunc(c.mentionsOf(c.variableOf(arguments[0])).reads, mayChange) {
			return nil, false
		}
		arguments = list.Elts
	}
	for _, argument := range arguments {
		made, ok := c.resolve(argument).(*ast.CallExpr)
		if !ok || c.nameOf(made) == "" {
			continue
		}
		if spread { // the list may be right for another function, so the finding belongs here
			argument = f.Args[first]
		}
		options = append(options, option{argument, made, c.nameOf(made)})
	}
	return options, len(options) == len(arguments)
}

func hasOption(options []option, name string) bool {
	return slices.ContainsFunc(options, func(o option) bool { return o.name == name })
}

// isTurnedOn reports whether o is certain to have an effect. A duration of zero has none.
func (c *checker) isTurnedOn(o option) bool {
	if len(o.made.Args) == 0 {
		return true
	}
	value := c.TypesInfo.Types[o.made.Args[0]].Value
	return value != nil && constant.Sign(value) > 0
}

// alternatives returns names such as "Shared, Memo or NewTable".
func alternatives(names []string) string {
	var list []string
	for _, name := range names {
		list = append(list, short(name))
	}
	last := len(list) - 1
	if last == 0 {
		return list[0]
	}
	return strings.Join(list[:last], ", ") + " or " + list[last]
}
