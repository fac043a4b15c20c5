package analyzer

import (
	"fmt"
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/inspector"
)

// A body is a function literal to which tenure gives a context of its own.
type body struct {
	*ast.FuncLit
	own    *types.Var
	outer  ast.Expr // the context that own is made from; nil if the call does not take one
	misses string   // what only own would tell it
}

// checkContexts reports a body that uses a context from outside in place of its own.
func (c *checker) checkContexts() {
	bodies := map[ast.Node]*body{}
	for _, call := range c.calls {
		if b := c.givenContext(call); b != nil {
			bodies[b.FuncLit] = b
		}
	}
	// The fix for one use depends on the others, so all are collected first.
	var order []*body
	var all []ast.Expr
	misuses := map[*body][]ast.Expr{}
	for at := range c.root.Preorder((*ast.Ident)(nil), (*ast.SelectorExpr)(nil), (*ast.CallExpr)(nil)) {
		if !isContext(c.TypesInfo.Types[at.Node().(ast.Expr)].Type) {
			continue
		}
		if b := c.bodyThatIsBypassed(at, bodies); b != nil {
			if misuses[b] == nil {
				order = append(order, b)
			}
			misuses[b] = append(misuses[b], at.Node().(ast.Expr))
			all = append(all, at.Node().(ast.Expr))
		}
	}
	for _, b := range order {
		for _, use := range misuses[b] {
			c.reportWithFix("context", use, c.useOwnContext(b, use, misuses[b], all), fmt.Sprintf(
				"%s is from outside this function, so it would not hear of %s; use the context that the function is given",
				types.ExprString(use), b.misses))
		}
	}
}

// givenContext returns the body of call, or nil. Opens and closes are not bodies: one may well
// tie its value to the context of the whole program.
func (c *checker) givenContext(call call) *body {
	b, argument := &body{misses: "a loss"}, len(call.Args)-1
	switch call.name {
	case "tenure.Use", "tenure.UseTyped", "tenure.With", "tenure.UseAsync", "tenure.Generate":
		b.outer, argument = call.Args[0], 2
	case "scope.Scope.Nest":
		b.outer, b.misses = call.Args[0], "the end of the scope"
	case "tenure.Do", "tenure.DoTyped":
	case "scope.Scope.Spawn", "scope.Scope.TrySpawn", "scope.Go":
		b.misses = "the end of the scope"
	case "tenure.Watch":
		b.misses = "the release, which waits for it"
	case "service.New":
		if !c.TypesInfo.Types[call.Args[argument]].IsNil() {
			return nil // the stop function ends it
		}
		b.misses, argument = "the release, which waits for it", 0
	default:
		return nil
	}
	if argument >= len(call.Args) { // the arguments are the results of one call
		return nil
	}
	b.FuncLit, _ = c.resolve(call.Args[argument]).(*ast.FuncLit)
	if b.FuncLit == nil {
		return nil
	}
	b.own = c.parameter(b.FuncLit, 0)
	return b
}

// bodyThatIsBypassed returns the body whose own context should stand in place of the context at, or nil.
func (c *checker) bodyThatIsBypassed(at inspector.Cursor, bodies map[ast.Node]*body) (innermost *body) {
	// The search ends at a function that is no body. That may run after the body has returned,
	// when the body's own context is dead.
	for f := enclosingFunc(at); f.Valid() && bodies[f.Node()] != nil; f = enclosingFunc(f) {
		b := bodies[f.Node()]
		if innermost == nil {
			innermost = b
		}
		if c.isDeliberate(at, b) {
			return nil
		}
		if c.isOuter(at.Node().(ast.Expr), b) && c.isHeeded(at) {
			return innermost
		}
		if b.outer == nil {
			break
		}
	}
	return nil
}

// isOuter reports whether b has the context e where it should have its own.
func (c *checker) isOuter(e ast.Expr, b *body) bool {
	root := c.rootOf(e)
	if root == nil || within(root.Pos(), b) {
		return false
	}
	if call, ok := e.(*ast.CallExpr); ok && c.calleeIn(call, "testing") {
		return false // a test uses t.Context() to play another caller
	}
	for _, v := range []*types.Var{root, c.variableOf(e)} {
		if slices.ContainsFunc(c.mentionsOf(v).writes, func(w write) bool { return within(w.at.Node().Pos(), b) }) {
			return false // it may have been set to b.own
		}
	}
	if b.outer != nil {
		return root == c.rootOf(b.outer) && types.ExprString(e) == types.ExprString(ast.Unparen(b.outer))
	}
	// Nothing says where b.own comes from, so another context may have a purpose. It is
	// a mistake only in a function that ignores its own.
	return !c.isDetached(e) && len(c.mentionsOf(b.own).reads) == 0
}

// rootOf returns the x of x, x.ctx or x.Context(), and otherwise nil.
func (c *checker) rootOf(e ast.Expr) *types.Var {
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		return c.variableOf(e)
	case *ast.SelectorExpr:
		return c.rootOf(e.X)
	case *ast.CallExpr:
		if f := c.callee(e); f != nil && f.Name() == "Context" && len(e.Args) == 0 {
			return c.rootOf(receiverOf(e))
		}
	}
	return nil
}
