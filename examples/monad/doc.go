// Package monad has the code of docs/monad.md, and the README's second program, as tests.
package monad
