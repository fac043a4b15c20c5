package analyzer

import (
	"go/ast"
	"go/token"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

func within(pos token.Pos, n ast.Node) bool { return n.Pos() <= pos && pos < n.End() }

// enclosingFunc returns the function declaration or literal that at is in, or an invalid Cursor.
func enclosingFunc(at inspector.Cursor) inspector.Cursor {
	for f := range at.Parent().Enclosing((*ast.FuncDecl)(nil), (*ast.FuncLit)(nil)) {
		return f
	}
	return inspector.Cursor{}
}

// declarationOf returns the top-level declaration that at is in.
func declarationOf(at inspector.Cursor) inspector.Cursor {
	for at.ParentEdgeKind() != edge.File_Decls {
		at = at.Parent()
	}
	return at
}

// partsOf returns the type and the body of a function declaration or literal.
func partsOf(f inspector.Cursor) (*ast.FuncType, *ast.BlockStmt) {
	if decl, ok := f.Node().(*ast.FuncDecl); ok {
		return decl.Type, decl.Body
	}
	literal := f.Node().(*ast.FuncLit)
	return literal.Type, literal.Body
}

// returnsOf returns the return statements of f, without those of the functions inside it.
func returnsOf(f inspector.Cursor) (returns []*ast.ReturnStmt) {
	for at := range f.Preorder((*ast.ReturnStmt)(nil)) {
		if enclosingFunc(at) == f {
			returns = append(returns, at.Node().(*ast.ReturnStmt))
		}
	}
	return returns
}

// cursorOf returns the place of n, which is in the package.
func (c *checker) cursorOf(n ast.Node) inspector.Cursor {
	for file := range c.root.Children() {
		if at, ok := file.FindNode(n); ok {
			return at
		}
	}
	panic("bug: the node is in no file of the package")
}

// receiverOf returns x if call is x.f(...), with or without type arguments, and otherwise nil.
func receiverOf(call *ast.CallExpr) ast.Expr {
	fun := ast.Unparen(call.Fun)
	switch generic := fun.(type) {
	case *ast.IndexExpr:
		fun = generic.X
	case *ast.IndexListExpr:
		fun = generic.X
	}
	if selector, ok := fun.(*ast.SelectorExpr); ok {
		return ast.Unparen(selector.X)
	}
	return nil
}

// selected returns "f" if at is the x of x.f, and otherwise "".
func selected(at inspector.Cursor) string {
	at = at.UnparenEnclosing()
	if at.ParentEdgeKind() != edge.SelectorExpr_X {
		return ""
	}
	return at.Parent().Node().(*ast.SelectorExpr).Sel.Name
}

// callGiven returns the call that has at as an argument, or nil.
func callGiven(at inspector.Cursor) *ast.CallExpr {
	at = at.UnparenEnclosing()
	if at.ParentEdgeKind() != edge.CallExpr_Args {
		return nil
	}
	return at.Parent().Node().(*ast.CallExpr)
}

// isCompared reports whether at is an operand of == or !=.
func isCompared(at inspector.Cursor) bool {
	binary, ok := at.UnparenEnclosing().Parent().Node().(*ast.BinaryExpr)
	return ok && (binary.Op == token.EQL || binary.Op == token.NEQ)
}

// isStatement reports whether the call at is a statement, so that its results are dropped.
func isStatement(at inspector.Cursor) bool {
	kind := at.UnparenEnclosing().ParentEdgeKind()
	return kind == edge.ExprStmt_X || kind == edge.GoStmt_Call || kind == edge.DeferStmt_Call
}

// targetsOf returns what the value or values of the expression at are assigned to, or nil.
func targetsOf(at inspector.Cursor) (targets []ast.Expr) {
	at = at.UnparenEnclosing()
	values := 0
	switch at.ParentEdgeKind() {
	case edge.AssignStmt_Rhs:
		assignment := at.Parent().Node().(*ast.AssignStmt)
		targets, values = assignment.Lhs, len(assignment.Rhs)
	case edge.ValueSpec_Values:
		spec := at.Parent().Node().(*ast.ValueSpec)
		for _, name := range spec.Names {
			targets = append(targets, name)
		}
		values = len(spec.Values)
	}
	if values > 1 {
		return targets[at.ParentEdgeIndex():][:1]
	}
	return targets
}

func isBlank(e ast.Expr) bool {
	id, ok := e.(*ast.Ident)
	return ok && id.Name == "_"
}

func isLoop(n ast.Node) bool {
	switch n.(type) {
	case *ast.ForStmt, *ast.RangeStmt:
		return true
	}
	return false
}

// contains reports whether match is true of n or of some node inside it.
func contains(n ast.Node, match func(ast.Node) bool) bool {
	for inner := range ast.Preorder(n) {
		if match(inner) {
			return true
		}
	}
	return false
}
