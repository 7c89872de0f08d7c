"""What any simulation uses: the vector type, compilation, the pair kernel and kinematics."""
