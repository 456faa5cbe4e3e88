"""The rows of one regression get their verdict here, with the cautions that go with it."""
