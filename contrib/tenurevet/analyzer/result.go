package analyzer

import "go/ast"

// checkResult reports a Result of UseTyped, or of waiting for With or UseAsync, that is thrown away.
// It also reports a With or UseAsync that nobody can wait for.
func (c *checker) checkResult(use call) {
	name := use.name
	if (name == "tenure.With" || name == "tenure.UseAsync") && isStatement(use.at) && !c.expectsPanic(use.at) {
		c.report("result", use, "%s runs on a new goroutine and its Deferred is thrown away, so nobody waits for the work or hears of a failure; "+
			"Await it, write Use, or write _ = %[1]s(…) if nobody needs to wait", short(name))
	}
	if awaited := c.nameOf(c.awaited(use.CallExpr)); awaited == "tenure.With" || awaited == "tenure.UseAsync" {
		name = awaited
	} else if name != "tenure.UseTyped" {
		return
	}
	targets := targetsOf(use.at)
	if !isStatement(use.at) && (targets == nil || !isBlank(targets[0])) || c.expectsPanic(use.at) {
		return
	}
	if targets != nil && c.inTest(use) && c.isTestOfError(use, targets[1]) {
		return
	}
	c.report("result", use, "the Result of %s is thrown away, so a refusal would pass for success; "+
		"look at its Left, or write Use if the refusal is an error", short(name))
}

// isTestOfError reports whether the next thing that a test does with err may be to demand an error.
func (c *checker) isTestOfError(use call, err ast.Expr) bool {
	v := c.variableOf(err)
	for _, read := range c.mentionsOf(v).reads {
		if read.Node().Pos() < use.End() {
			continue
		}
		for statement := range read.Enclosing((*ast.ExprStmt)(nil), (*ast.IfStmt)(nil), (*ast.AssignStmt)(nil)) {
			switch n := statement.Node().(type) {
			case *ast.IfStmt:
				return (&leakSearch{checker: c}).truthOf(n.Cond, v) != never // as err != nil is
			case *ast.ExprStmt:
				return c.expectsFailure(n, v)
			}
			return true
		}
		break
	}
	return false
}
