"""The numpy reference of each method, under the same name as its core file."""
