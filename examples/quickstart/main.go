// Quickstart is the first program in the README.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/tenure/tenure"
)

func open(name string) tenure.Resource[string, error] {
	return tenure.New(
		func(context.Context) (string, error) { fmt.Println("open", name); return name, nil },
		func(context.Context, string) error { fmt.Println("close", name); return nil })
}

func main() {
	session := tenure.Bind(open("connection"), func(conn string) tenure.Resource[string, error] {
		return open("session on " + conn)
	})
	err := tenure.Use(context.Background(), session, func(_ context.Context, s string) error {
		fmt.Println("use", s)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
}
