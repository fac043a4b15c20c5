package tenure_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

// loud is a resource that says when it opens and closes.
func loud(name string) tenure.Resource[string, error] {
	return tenure.New(func(context.Context) (string, error) {
		fmt.Println("open", name)
		return name, nil
	}, func(_ context.Context, name string) error {
		fmt.Println("close", name)
		return nil
	})
}

func show[A any](_ context.Context, a A) error {
	fmt.Println("use", a)
	return nil
}

func ExampleNew() {
	conn := tenure.New(
		func(context.Context) (string, error) { return "conn", nil },
		func(context.Context, string) error { return errors.New("close failed") })

	fmt.Println(tenure.Use(context.Background(), conn, func(context.Context, string) error {
		return errors.New("query failed")
	}))
	// Output:
	// query failed
	// close failed
}

func ExampleBracket() {
	tx := tenure.Bracket(func(context.Context) (string, error) { return "tx", nil },
		func(_ context.Context, _ string, exit error) error {
			if exit != nil {
				fmt.Println("roll back:", exit)
			} else {
				fmt.Println("commit")
			}
			return nil
		})
	_ = tenure.Use(context.Background(), tx, func(context.Context, string) error { return nil })
	_ = tenure.Use(context.Background(), tx, func(context.Context, string) error { return errors.New("no funds") })
	// Output:
	// commit
	// roll back: no funds
}

func ExampleFromCloser() {
	file := tenure.FromCloser(func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader("contents")), nil
	})
	_ = tenure.Use(context.Background(), file, func(_ context.Context, r io.ReadCloser) error {
		text, err := io.ReadAll(r)
		fmt.Println(string(text))
		return err
	})
	// Output: contents
}

func ExampleFromCallback() {
	withLock := func(f func(token int) error) error {
		fmt.Println("lock")
		defer fmt.Println("unlock")
		return f(7)
	}
	lock := tenure.FromCallback(func(_ context.Context, use func(int) error) error { return withLock(use) })
	_ = tenure.Use(context.Background(), lock, show)
	// Output:
	// lock
	// use 7
	// unlock
}

func ExampleCreate() {
	type denial int
	licence := tenure.Create(func(context.Context) tenure.Deferred[tenure.Result[string, denial]] {
		return deferred.Ready(tenure.Err[string](denial(402)))
	}, func(context.Context, string) tenure.Deferred[tenure.Unit] {
		return deferred.Ready(tenure.Unit{})
	})
	result, err := licence.Acquire(context.Background()).Wait()
	fmt.Println(result.MustLeft(), err)
	// Output: 402 <nil>
}

func ExampleWith() {
	length := func(_ context.Context, s string) (int, error) { return len(s), nil }
	for _, r := range []tenure.Resource[string, error]{tenure.Return[error]("seat"), tenure.Fail[string](errors.New("sold out"))} {
		result, err := tenure.With(context.Background(), tenure.MapError(r, error.Error), length).Wait()
		if err != nil {
			return // cancelled, lost, or broken
		}
		result.ForEach(func(refusal string) { fmt.Println("refused:", refusal) }, func(n int) { fmt.Println("result:", n) })
	}
	// Output:
	// result: 4
	// refused: sold out
}

func ExampleOpen() {
	h, err := tenure.Open(context.Background(), loud("db"))
	if err != nil {
		return
	}
	defer h.Close()
	fmt.Println("use", h.Value())
	// Output:
	// open db
	// use db
	// close db
}

func ExampleBind() {
	session := tenure.Bind(loud("conn"), func(conn string) tenure.Resource[string, error] { return loud("session on " + conn) })
	_ = tenure.Use(context.Background(), tenure.Map(session, strings.ToUpper), show)
	// Output:
	// open conn
	// open session on conn
	// use SESSION ON CONN
	// close session on conn
	// close conn
}

func ExampleAll() {
	_ = tenure.Use(context.Background(), tenure.All(loud("a"), loud("b")), show)
	// Output:
	// open a
	// open b
	// use [a b]
	// close b
	// close a
}

func ExampleDo() {
	app := tenure.Do(func(ctx context.Context, f *tenure.Frame) (string, error) {
		db, err := tenure.Hold(ctx, f, loud("db"))
		if err != nil {
			return "", err
		}
		cache, err := tenure.Hold(ctx, f, loud("cache"))
		if err != nil {
			return "", err // db is released
		}
		return db + " and " + cache, nil
	})
	_ = tenure.Use(context.Background(), app, show)
	// Output:
	// open db
	// open cache
	// use db and cache
	// close cache
	// close db
}

func ExampleGenerate() {
	rows := tenure.Generate(context.Background(), loud("cursor"), func(_ context.Context, _ string, yield func(int) bool) error {
		for row := 1; yield(row); {
			row++
		}
		return nil
	})
	for row, err := range rows {
		if err != nil || row > 2 {
			break
		}
		fmt.Println("row", row)
	}
	// Output:
	// open cursor
	// row 1
	// row 2
	// close cursor
}
