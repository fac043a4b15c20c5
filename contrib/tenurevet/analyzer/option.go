package analyzer

import (
	"go/ast"
	"go/constant"
	"go/types"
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
		accepting := acceptedBy[o.name]
		switch {
		case f.name == "tenure.Keep" && isLinger(o) && c.isZero(last(options, isLinger)): // it takes a linger that is turned off
		case accepting != nil && !slices.Contains(accepting, f.name):
			c.report("option", o.argument, "%s does not apply to %s, which would panic; give it to %s",
				short(o.name), short(f.name), alternatives(accepting))
		case rejectedBy[o.name] == f.name:
			c.report("option", o.argument, "%s does not apply to %s, which would panic; leave it out", short(o.name), short(f.name))
		case o.name == "tenure.WithFailFast" && complete && last(options, named("tenure.WithCapacity")) == nil:
			c.report("option", o.argument, "WithFailFast does not apply without WithCapacity, so %s would panic; add that, or leave this out",
				short(f.name))
		}
	}
	if complete && slices.Contains(sharingOrKeep, f.name) { // an option that is not known could replace any other
		c.checkAges(f, options)
		c.checkLingerKey(f, options)
	}
}

// checkAges reports a jitter or a window that does not fit in the maximum age.
func (c *checker) checkAges(f call, options []option) {
	maxAge := last(options, named("tenure.WithMaxAge"))
	age, known := int64(0), true
	if maxAge != nil {
		age, known = c.constantArgument(maxAge.made, 0)
	}
	if !known || age < 0 {
		return
	}
	for _, o := range []*option{last(options, named("tenure.WithMaxAgeJitter")), last(options, named("tenure.WithRefreshAhead"))} {
		if o == nil {
			continue
		}
		d, known := c.constantArgument(o.made, 0)
		switch {
		case known && o.name == "tenure.WithMaxAgeJitter" && d > age:
			c.report("option", o.argument, "WithMaxAgeJitter needs a WithMaxAge that is at least as long, so %s would panic", short(f.name))
		case known && o.name == "tenure.WithRefreshAhead" && d >= age && age > 0:
			c.report("option", o.argument, "WithRefreshAhead needs a WithMaxAge that is longer, or none, so %s would panic", short(f.name))
		}
	}
}

// checkLingerKey reports a WithLingerFunc for another type of key than f has.
func (c *checker) checkLingerKey(f call, options []option) {
	o := last(options, isLinger)
	if o == nil || o.name != "tenure.WithLingerFunc" || f.name == "tenure.Keep" {
		return
	}
	key := types.Type(types.NewStruct(nil, nil)) // Shared is a table whose one key is a Unit
	if f.name != "tenure.Shared" {
		key = c.keyOf(f.CallExpr)
	}
	given := c.keyOf(o.made)
	if !types.Identical(given, key) && !c.inGenericCode(f.at) {
		qualifier := (*types.Package).Name
		c.report("option", o.argument, "this WithLingerFunc takes keys of type %s, so %s would panic; its keys are of type %s",
			types.TypeString(given, qualifier), short(f.name), types.TypeString(key, qualifier))
	}
}

// keyOf returns the K of a call whose first parameter is a func(K).
func (c *checker) keyOf(call *ast.CallExpr) types.Type {
	first := func(f types.Type) types.Type { return f.(*types.Signature).Params().At(0).Type() }
	return first(first(c.TypesInfo.TypeOf(call.Fun)))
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

// last returns the option that wins among those that match, or nil.
func last(options []option, match func(option) bool) *option {
	for _, o := range slices.Backward(options) {
		if match(o) {
			return &o
		}
	}
	return nil
}

func named(name string) func(option) bool { return func(o option) bool { return o.name == name } }

func isLinger(o option) bool {
	return o.name == "tenure.WithLinger" || o.name == "tenure.WithLingerFunc"
}

// isZero reports whether the argument of o is the constant zero.
func (c *checker) isZero(o *option) bool {
	value := c.TypesInfo.Types[o.made.Args[0]].Value
	return value != nil && constant.Sign(value) == 0
}

// alternatives returns names such as "Shared, Memo or NewTable".
func alternatives(names []string) string {
	var list []string
	for _, name := range names {
		list = append(list, short(name))
	}
	end := len(list) - 1
	if end == 0 {
		return list[0]
	}
	return strings.Join(list[:end], ", ") + " or " + list[end]
}
