package misuse_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tenure/tenure/internal/misuse"
)

func TestAPanicNamesTheFunctionAndTheProblem(t *testing.T) {
	assert.NotPanics(t, func() { misuse.Require(true, "tenure.Bind", "nil function") })
	assert.PanicsWithValue(t, "tenure.Bind: nil function", func() { misuse.Require(false, "tenure.Bind", "nil function") })
}
