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
	async  bool     // it lasts until the Deferred that it returns is determined
}

// A misuse is a context from outside that a body uses in place of its own.
type misuse struct {
	ast.Expr
	in      *body
	fixable bool // the body's own context can take its place without changing what the program waits for
}

// checkContexts reports a body that uses a context from outside in place of its own.
func (c *checker) checkContexts() {
	bodies := map[ast.Node]*body{}
	for _, call := range c.calls {
		if b := c.givenContext(call); b != nil {
			bodies[b.FuncLit] = b
			c.values[c.parameter(b.FuncLit, 1)] = true
		}
	}
	// The fix for one use depends on the others, so all are collected first.
	var found []misuse
	for at := range c.root.Preorder((*ast.Ident)(nil), (*ast.SelectorExpr)(nil), (*ast.CallExpr)(nil)) {
		e := at.Node().(ast.Expr)
		if !isContext(c.TypesInfo.Types[e].Type) {
			continue
		}
		b := c.bodyThatIsBypassed(at, bodies)
		if b != nil {
			found = append(found, misuse{e, b, c.inherits(b, e) && c.endsWithCall(at, b)})
		}
	}
	for _, m := range found {
		message := fmt.Sprintf("%s is from outside this function, so it would not hear of %s; use the context that the function is given",
			types.ExprString(m.Expr), m.in.misses)
		if !c.inherits(m.in, m.Expr) {
			message += ", or one that ends when either does"
		} else if !m.fixable {
			message += ", unless the work must go on after it returns"
		}
		c.reportWithFix("context", m, c.useOwnContext(m, found), message)
	}
}

// givenContext returns the body of call, or nil. Opens and closes are not bodies: one may well
// tie its value to the context of the whole program.
func (c *checker) givenContext(call call) *body {
	b, argument := &body{misses: "a loss"}, len(call.Args)-1
	switch call.name {
	case "tenure.Use", "tenure.UseTyped", "tenure.With", "tenure.UseAsync", "tenure.Generate":
		b.outer, b.async, argument = call.Args[0], call.name == "tenure.UseAsync", 2
	case "scope.Scope.Nest":
		b.outer, b.misses = call.Args[0], "the end of the scope"
	case "tenure.Do", "tenure.DoTyped":
	case "scope.Scope.Spawn", "scope.Scope.TrySpawn", "scope.Go":
		b.misses = "the end of the scope"
	case "tenure.Watch":
		b.misses = "the release, which waits for it"
	case "tenure.Renewing":
		b.misses, argument = "its time limit or of the release, which waits for it", 2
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
func (c *checker) bodyThatIsBypassed(at inspector.Cursor, bodies map[ast.Node]*body) *body {
	// The search ends at a function that is no body. That may run after the body has returned,
	// when the body's own context is dead.
	for f := enclosingFunc(at); f.Valid() && bodies[f.Node()] != nil; f = enclosingFunc(f) {
		b := bodies[f.Node()]
		if c.isDeliberate(at, b) {
			break
		}
		if c.isOuter(at.Node().(ast.Expr), b) && c.isHeeded(at, b) {
			return bodies[enclosingFunc(at).Node()]
		}
		if b.outer == nil {
			break
		}
	}
	return nil
}

// inherits reports whether b's own context is made from e, and so has its deadline and cancellation.
// A body that is in a variable may be given to several calls, with different contexts.
func (c *checker) inherits(b *body, e ast.Expr) bool {
	return b.outer != nil && c.isOuter(e, b) && callGiven(c.cursorOf(b.FuncLit)) != nil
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
