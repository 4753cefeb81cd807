from milp_exam.cli import main

main()
