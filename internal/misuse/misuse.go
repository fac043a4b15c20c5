// Package misuse rejects a wrong argument to a function that has no error to return, such as one that
// builds a resource. A function that can return an error returns one instead.
package misuse

// Require panics with "where: problem" unless ok. where is the public name of the function.
func Require(ok bool, where, problem string) {
	if !ok {
		panic(where + ": " + problem)
	}
}
