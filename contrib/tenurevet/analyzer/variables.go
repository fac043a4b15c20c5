package analyzer

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// A variable lists the mentions of a variable or field in the package, in the order of the source.
type variable struct {
	reads  []inspector.Cursor
	writes []write
}

type write struct {
	at    inspector.Cursor
	value ast.Expr // nil if it is not known; a call with several results stands for its first
}

func (c *checker) indexVariable(at inspector.Cursor, id *ast.Ident) {
	v := c.variableOf(id)
	if v == nil {
		return
	}
	if c.variables[v] == nil {
		c.variables[v] = new(variable)
	}
	mentions := c.variables[v]
	if at.ParentEdgeKind() == edge.SelectorExpr_Sel {
		at = at.Parent()
	}
	at = at.UnparenEnclosing()
	assign := func(values ...ast.Expr) {
		w := write{at: at}
		if i := max(at.ParentEdgeIndex(), 0); i < len(values) {
			w.value = values[i]
		}
		mentions.writes = append(mentions.writes, w)
	}
	switch parent := at.Parent().Node(); at.ParentEdgeKind() {
	case edge.AssignStmt_Lhs:
		assign(parent.(*ast.AssignStmt).Rhs...)
	case edge.ValueSpec_Names:
		if values := parent.(*ast.ValueSpec).Values; values != nil {
			assign(values...)
		}
	case edge.Field_Names:
		if !v.IsField() { // a parameter
			assign()
		}
	case edge.RangeStmt_Key, edge.RangeStmt_Value:
		assign()
	case edge.KeyValueExpr_Key:
		if v.IsField() {
			assign(parent.(*ast.KeyValueExpr).Value)
		} else {
			mentions.reads = append(mentions.reads, at)
		}
	default:
		if isAddressed(at) {
			assign()
		}
		mentions.reads = append(mentions.reads, at)
	}
}

func isAddressed(at inspector.Cursor) bool {
	unary, ok := at.Parent().Node().(*ast.UnaryExpr)
	return ok && unary.Op == token.AND
}

// variableOf returns the variable or field that n names, or nil.
func (c *checker) variableOf(n ast.Node) *types.Var {
	switch n := n.(type) {
	case *ast.ParenExpr:
		return c.variableOf(n.X)
	case *ast.SelectorExpr:
		return c.variableOf(n.Sel)
	case *ast.Ident:
		if v, ok := c.TypesInfo.ObjectOf(n).(*types.Var); ok && n.Name != "_" {
			return v.Origin()
		}
	}
	return nil
}

// mentionsOf returns the reads and writes of v, which may be nil.
func (c *checker) mentionsOf(v *types.Var) variable {
	if mentions := c.variables[v]; mentions != nil {
		return *mentions
	}
	return variable{}
}

// mentions reports whether v, which may be nil, is named anywhere in n.
func (c *checker) mentions(n ast.Node, v *types.Var) bool {
	return v != nil && contains(n, func(inner ast.Node) bool { return c.variableOf(inner) == v })
}

// localTo returns the variable that e names if only the function f can see it, and otherwise nil.
// A named result is seen by the caller.
func (c *checker) localTo(f inspector.Cursor, e ast.Expr) *types.Var {
	v := c.variableOf(e)
	if v == nil || !f.Valid() || v.IsField() || v.Kind() == types.ResultVar || !within(v.Pos(), f.Node()) {
		return nil
	}
	return v
}

// resolve follows e through variables to the expression that made its value, as far as that is certain.
func (c *checker) resolve(e ast.Expr) ast.Expr {
	const limit = 16 // two variables can be assigned to each other
	for range limit {
		e = ast.Unparen(e)
		value := c.valueOf(e)
		if value == nil {
			break
		}
		e = value
	}
	return e
}

// valueOf returns what was last assigned to the variable that e names, or nil if that is not certain.
func (c *checker) valueOf(e ast.Expr) (value ast.Expr) {
	v := c.variableOf(e)
	writes := c.mentionsOf(v).writes
	switch {
	case len(writes) == 0:
		return nil
	case v.Kind() != types.LocalVar && v.Exported(): // another package can assign to it
		return nil
	case len(writes) == 1:
		return writes[0].value
	}
	// Of several assignments, the last one is known only in a straight line: r = f(r); r = g(r).
	block := writes[0].at.Parent().Parent()
	elsewhere := func(w write) bool {
		return w.at.ParentEdgeKind() != edge.AssignStmt_Lhs || w.at.Parent().Parent() != block
	}
	if v.Kind() != types.LocalVar || slices.ContainsFunc(writes, elsewhere) {
		return nil
	}
	if read, ok := block.FindNode(e); !ok || enclosingFunc(read) != enclosingFunc(block) {
		return nil
	}
	for _, w := range writes {
		if w.at.Parent().Node().End() <= e.Pos() {
			value = w.value
		}
	}
	return value
}
