# For prebuildify. It is not in the package, since npm and pnpm would take it for an install script.
{
  "includes": ["native/binding.gyp"]
}
