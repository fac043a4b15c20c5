package analyzer

import (
	"go/ast"
	"go/constant"
	"go/types"
	"slices"
)

// A bound is the least that a function accepts as the argument at an index.
type bound struct {
	index int
	least int64
	// limited says that the next argument is a limit, which this one must not exceed.
	limited bool
}

// bounds lists the functions that panic on a number that is out of range. A test compares it with what the library does.
var bounds = map[string][]bound{
	"tenure.WithLinger":         {{least: 0}},
	"tenure.WithMaxAge":         {{least: 0}},
	"tenure.WithMaxAgeJitter":   {{least: 0}},
	"tenure.WithRefreshAhead":   {{least: 0}},
	"tenure.WithCapacity":       {{least: 1}},
	"tenure.WithFailureBackoff": {{least: 1, limited: true}, {index: 1, least: 1}},
	"tenure.Exponential":        {{least: 1}, {index: 1, least: 0, limited: true}, {index: 2, least: 0}},
	"executor.WithQueueLimit":   {{least: 1}},
	"executor.WithIdleTimeout":  {{least: 0}},
	"executor.Pool":             {{least: 1}},
	"executor.Every":            {{index: 1, least: 1}},
	"limit.NewSemaphore":        {{least: 0}},
	"scope.WithLimit":           {{least: 1}},
	"service.WithGrace":         {{least: 1}},
	"tenuretest.Advance":        {{index: 1, least: 0}},
	"etcd.WithTTL":              {{least: 1}},
	"etcd.WithTimeout":          {{least: 1}},
	"etcd.Session.Semaphore":    {{index: 1, least: 0}},
}

// checkArguments reports a constant that is out of range, an option that is given nil, and a zero Option.
func (c *checker) checkArguments(f call) {
	if f.name == "" || c.expectsPanic(f.at) {
		return
	}
	for _, arg := range f.Args {
		if c.TypesInfo.Types[arg].IsNil() && isOption(c.TypesInfo.TypeOf(f.CallExpr)) {
			c.report("option", arg, "%s would panic on nil; leave the option out", short(f.name))
		}
		literal, isLiteral := arg.(*ast.CompositeLit)
		if isLiteral && len(literal.Elts) == 0 && isOption(c.TypesInfo.TypeOf(arg)) && c.callee(f.CallExpr).Signature().Variadic() {
			c.report("option", arg, "%s would panic on a zero Option; leave it out", short(f.name))
		}
	}
	parameters := c.callee(f.CallExpr).Signature().Params()
	for _, b := range bounds[f.name] {
		value, known := c.constantArgument(f.CallExpr, b.index)
		limit, limitKnown := c.constantArgument(f.CallExpr, b.index+1)
		var problem string
		switch {
		case known && value < b.least && b.least == 0:
			problem = "must not be negative"
		case known && value < b.least:
			problem = "must be positive"
		case known && b.limited && limitKnown && value > limit:
			problem = "must not exceed " + parameters.At(b.index+1).Name()
		default:
			continue
		}
		c.report("option", f.Args[b.index], "%s would panic: its argument %s %s", short(f.name), parameters.At(b.index).Name(), problem)
		return
	}
}

// constantArgument returns the argument of call at the index, if that is a constant which no
// condition guards. In "if size > 0 { f(size) }", the call is not made with a size of zero. A named
// constant that is not positive often means "off", and the condition may be anywhere, so it never counts.
func (c *checker) constantArgument(call *ast.CallExpr, index int) (value int64, known bool) {
	if index >= len(call.Args) || c.TypesInfo.Types[call.Args[index]].Value == nil {
		return 0, false
	}
	var constants []types.Object
	for n := range ast.Preorder(call.Args[index]) {
		id, _ := n.(*ast.Ident)
		if named, ok := c.TypesInfo.Uses[id].(*types.Const); ok && named.Pkg() != nil && named.Pkg().Path() != "time" {
			constants = append(constants, named)
		}
	}
	value, known = constant.Int64Val(constant.ToInt(c.TypesInfo.Types[call.Args[index]].Value))
	for at := range declarationOf(c.cursorOf(call)).Preorder((*ast.Ident)(nil)) {
		if slices.Contains(constants, c.TypesInfo.Uses[at.Node().(*ast.Ident)]) && inCondition(at) && !within(at.Node().Pos(), call) {
			return 0, false
		}
	}
	return value, known && (value > 0 || constants == nil)
}
