package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// sharesOneType is the code for one value type. Each has a layout of its own, since types with
// the same layout share their compiled code.
const sharesOneType = `
type value# struct{ field [#]int }

func init() {
	table := tenure.NewTable(func(string) tenure.Resource[value#, error] {
		return tenure.New(
			func(context.Context) (value#, error) { return value#{}, nil },
			func(context.Context, value#) error { return nil })
	})
	_ = tenure.Use(context.Background(), table.Get("key"), func(context.Context, value#) error { return nil })
}
`

// binarySize builds a program with one value type and a program with more.
func binarySize(s *sheet) {
	more := max(s.rounds*2/3, 1)
	growth := sizeWithTypes(1+more) - sizeWithTypes(1)
	s.atMost("KB for each value type", float64(growth)/1000/float64(more), 75, fmt.Sprint("over ", more, " types"))
}

func sizeWithTypes(n int) int64 {
	dir, err := os.MkdirTemp("", "size")
	must(err)
	defer func() { must(os.RemoveAll(dir)) }()

	source := "package main\nimport (\"context\"; \"github.com/tenure/tenure\")\nfunc main() {}\n"
	for i := range n {
		source += strings.ReplaceAll(sharesOneType, "#", fmt.Sprint(i+1))
	}
	file, binary := filepath.Join(dir, "main.go"), filepath.Join(dir, "program")
	must(os.WriteFile(file, []byte(source), 0o600))
	// The go command finds tenure through the module of the working directory, which is this one.
	build := exec.Command("go", "build", "-o", binary, file)
	build.Stderr = os.Stderr
	must(build.Run())
	info, err := os.Stat(binary)
	must(err)
	return info.Size()
}
