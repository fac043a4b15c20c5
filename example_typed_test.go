package tenure_test

import (
	"context"
	"fmt"

	"github.com/tenure/tenure"
)

func ExampleDoTyped() {
	type status int
	account := func(user string) tenure.Resource[string, status] {
		if user == "nobody" {
			return tenure.Fail[string](status(404))
		}
		return tenure.Return[status]("account of " + user)
	}
	console := func(user string) tenure.Resource[string, status] {
		return tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[status]) (string, error) {
			a, err := tenure.HoldTyped(ctx, f, account(user))
			if err != nil {
				return "", err
			}
			if user != "root" {
				return "", f.Refuse(403)
			}
			return "console on the " + a, nil
		})
	}
	for _, user := range []string{"root", "guest", "nobody"} {
		result, err := tenure.UseTyped(context.Background(), console(user), func(_ context.Context, c string) (string, error) { return c, nil })
		if err != nil {
			fmt.Println("error:", err)
		} else if code, refused := result.Left(); refused {
			fmt.Println("refused:", code)
		} else {
			fmt.Println(result.MustRight())
		}
	}
	// Output:
	// console on the account of root
	// refused: 403
	// refused: 404
}
