package analyzer

import (
	"go/ast"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
	"golang.org/x/tools/go/cfg"
)

// A flow graph has paths that no run takes. This file keeps the search for a leak off them.

// mayCoverEveryPath reports whether a release may run on paths that seem to go around it.
func (s *leakSearch) mayCoverEveryPath(release inspector.Cursor) bool {
	if isAddressed(release) {
		return true
	}
	if release.Node().Pos() < s.open.Pos() && enclosingFunc(release) != s.function {
		return true // the closure may be deferred, or called after the open
	}
	for at := range release.Enclosing() {
		if at.Contains(s.open.at) {
			return false
		}
		if enclosingFunc(at) != s.function {
			continue
		}
		switch n := at.Node().(type) {
		case *ast.BlockStmt:
			if endsInReturn(n.List) {
				return false // so the code after it knows that the handle is still open
			}
		case *ast.ForStmt, *ast.RangeStmt: // it may be sure to come to the release
			return true
		case *ast.SwitchStmt:
			if !hasDefault(n.Body) { // its cases may be all that there are
				return true
			}
		case *ast.TypeSwitchStmt:
			if !hasDefault(n.Body) {
				return true
			}
		case *ast.IfStmt:
			if contains(n.Cond, func(part ast.Node) bool { return s.mayTrackHandle(s.variableOf(part), n.Cond) }) {
				return true
			}
		}
	}
	return false
}

func endsInReturn(statements []ast.Stmt) bool {
	_, ok := statements[len(statements)-1].(*ast.ReturnStmt)
	return ok
}

func hasDefault(cases *ast.BlockStmt) bool {
	return slices.ContainsFunc(cases.List, func(clause ast.Stmt) bool { return clause.(*ast.CaseClause).List == nil })
}

// mayTrackHandle reports whether v, which is in condition, may say whether the handle is still
// open: it is a flag that the function sets, or another condition has tested it too.
func (s *leakSearch) mayTrackHandle(v *types.Var, condition ast.Expr) bool {
	if v == nil || v == s.handle {
		return false
	}
	mentions := s.mentionsOf(v)
	isSet := func(w write) bool {
		_, isCall := w.value.(*ast.CallExpr)
		return w.value != nil && !isCall && s.function.Contains(w.at)
	}
	if slices.ContainsFunc(mentions.writes, isSet) {
		return true
	}
	if v == s.status && len(mentions.writes) == 1 {
		return false // the search reads these conditions itself
	}
	return slices.ContainsFunc(mentions.reads, func(read inspector.Cursor) bool {
		return s.function.Contains(read) && !within(read.Node().Pos(), condition) && inCondition(read)
	})
}

func inCondition(at inspector.Cursor) bool {
	for part := range at.Enclosing() {
		if kind := part.ParentEdgeKind(); kind == edge.IfStmt_Cond || kind == edge.SwitchStmt_Tag || kind == edge.CaseClause_List {
			return true
		}
	}
	return false
}

// mayReturn reports whether a path that goes on after call matters. It does not if the program
// ends there, or if a test has failed.
func (c *checker) mayReturn(call *ast.CallExpr) bool {
	if c.builtin(call) == "panic" || c.calleeIs(call, "testing", "Error", "Errorf", "Fail") {
		return false
	}
	f := c.callee(call)
	if _, declared := c.functions[f]; declared {
		return !c.neverReturns(f)
	}
	// Only its name can tell what a function of another package, or a function value, does.
	name := types.ExprString(call.Fun)
	if selector, ok := call.Fun.(*ast.SelectorExpr); ok {
		name = selector.Sel.Name
	}
	for _, prefix := range []string{"fatal", "panic", "exit", "goexit", "failnow", "skip", "die"} {
		if strings.HasPrefix(strings.ToLower(name), prefix) {
			return false
		}
	}
	earlier, chained := receiverOf(call).(*ast.CallExpr) // as in log.Fatal().Msg("...")
	return !chained || c.mayReturn(earlier)
}

// neverReturns is for a function that the package declares.
func (c *checker) neverReturns(f *types.Func) bool {
	if _, known := c.fatal[f]; !known {
		c.fatal[f] = false // for a recursive call
		_, body := partsOf(c.functions[f])
		c.fatal[f] = cfg.New(body, c.mayReturn).NoReturn()
	}
	return c.fatal[f]
}
