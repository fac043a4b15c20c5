package analyzer

import (
	"go/ast"
	"go/types"
	"slices"
)

// checkDelayed reports a DelayedRelease directly inside the sharing, where it keeps nothing warm.
func (c *checker) checkDelayed(shared call) {
	if !slices.Contains(sharing, shared.name) {
		return
	}
	options, complete := c.optionsOf(shared)
	if !complete || slices.ContainsFunc(options, isLinger) {
		return // it may be kept warm, and the delay may have a purpose of its own
	}
	inner := []ast.Expr{shared.Args[0]}
	if recipe, ok := c.resolve(shared.Args[0]).(*ast.FuncLit); ok {
		inner = nil
		for _, statement := range returnsOf(c.cursorOf(recipe)) {
			inner = append(inner, statement.Results...)
		}
	}
	if slices.ContainsFunc(inner, c.delaysUnshared) {
		c.report("delayed", shared, "a DelayedRelease inside %s keeps nothing warm: the next user opens a second value while the first "+
			"waits to close; give %[1]s the option WithLinger, or put the DelayedRelease outside it", short(shared.name))
	}
}

// delaysUnshared reports whether r is a DelayedRelease of something that is not visibly shared itself.
func (c *checker) delaysUnshared(r ast.Expr) bool {
	delayed, ok := c.resolve(r).(*ast.CallExpr)
	return ok && c.nameOf(delayed) == "tenure.DelayedRelease" && !c.mayBeShared(delayed.Args[0], map[ast.Expr]bool{})
}

// mayBeShared reports whether r is made from a Shared, a key of a Table, a call of a function
// value that could be a Memo, or the value of another resource, which could be a Keep.
func (c *checker) mayBeShared(r ast.Expr, seen map[ast.Expr]bool) bool {
	if v := c.variableOf(c.resolve(r)); v != nil && v.Kind() == types.ParamVar {
		return enclosingFunc(c.mentionsOf(v).writes[0].at) != declarationOf(c.cursorOf(r)) // a body gets it, or the function of a Bind
	}
	call, ok := c.resolve(r).(*ast.CallExpr)
	if !ok || seen[call] { // in r = f(r), the operand can resolve to the call itself
		return false
	}
	seen[call] = true
	if c.callee(call) == nil {
		_, isLiteral := c.resolve(call.Fun).(*ast.FuncLit)
		return !isLiteral
	}
	receiver := receiverOf(call)
	if slices.Contains([]string{"Shared", "Value", "Hold", "HoldTyped"}, short(c.nameOf(call))) || typeName(c.TypesInfo.TypeOf(receiver)) == "tenure.Table" {
		return true
	}
	return slices.ContainsFunc(append([]ast.Expr{receiver}, call.Args...), func(operand ast.Expr) bool {
		return isResource(c.TypesInfo.TypeOf(operand)) && c.mayBeShared(operand, seen)
	})
}
