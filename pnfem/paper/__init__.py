"""The method of Sethurajan, Krachkovskiy, Goward and Protas, for one cell with profiles."""
