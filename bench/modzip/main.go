// Modzip publishes a folder as a module version, in a folder that can serve as a
// GOPROXY. It is for scripts/consumer.sh, and lives in this module so that the
// library need not depend on x/mod.
//
// Usage:
//
//	modzip PROXY MODULE VERSION SOURCE
package main

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"golang.org/x/mod/module"
	"golang.org/x/mod/zip"
)

func main() {
	if len(os.Args) != 5 {
		log.Fatal("usage: modzip PROXY MODULE VERSION SOURCE")
	}
	if err := publish(os.Args[1], module.Version{Path: os.Args[2], Version: os.Args[3]}, os.Args[4]); err != nil {
		log.Fatal(err)
	}
}

func publish(proxy string, m module.Version, source string) error {
	var archive bytes.Buffer
	if err := zip.CreateFromDir(&archive, m, source); err != nil {
		return err
	}
	mod, err := os.ReadFile(filepath.Join(source, "go.mod"))
	if err != nil {
		return err
	}
	dir := filepath.Join(proxy, m.Path, "@v")
	errs := []error{os.MkdirAll(dir, 0o755)}
	for name, data := range map[string][]byte{
		"list":              []byte(m.Version + "\n"),
		m.Version + ".info": fmt.Appendf(nil, `{"Version": %q}`, m.Version),
		m.Version + ".mod":  mod,
		m.Version + ".zip":  archive.Bytes(),
	} {
		errs = append(errs, os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
	return errors.Join(errs...)
}
